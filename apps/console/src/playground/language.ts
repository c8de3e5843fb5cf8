import { LRLanguage } from '@codemirror/language';
import { styleTags, tags, type Tag } from '@lezer/highlight';
import type { LRParser } from '@lezer/lr';

/** `highlighting` gives the name of a tag for each selector of the grammar's nodes. */
export function languageOf(
  parser: LRParser,
  highlighting: Record<string, keyof typeof tags>,
): LRLanguage {
  const styles = Object.entries(highlighting).map(([selector, name]) => [
    selector,
    tags[name] as Tag,
  ]);
  return LRLanguage.define({
    parser: parser.configure({ props: [styleTags(Object.fromEntries(styles))] }),
    languageData: { commentTokens: { line: '//' } },
  });
}
