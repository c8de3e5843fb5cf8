import type { WitSource } from './error';
import { parse, toSource } from './parse';

const OLD_FLOAT = /^float(32|64)$/;
const NO_RESULT = /->\s*\(\s*\)$/;

/** The text without `float32`, `float64` and `-> ()`, which today's tools refuse. Positions stay. */
export function respell(input: WitSource): string {
  const source = toSource(input);
  const { text } = source;
  const declared = new Set<string>();
  const edits: { from: number; old: string; text: string }[] = [];
  parse(source, 'File')
    .cursor()
    .iterate(({ name, from, to, node }) => {
      if (name === 'Signature') {
        const [old] = NO_RESULT.exec(text.slice(from, to)) ?? [];
        if (old) edits.push({ from: to - old.length, old, text: old.replace(/\S/g, ' ') });
      } else if (name === 'Name' && OLD_FLOAT.test(text.slice(from, to))) {
        const [old, parent] = [text.slice(from, to), node.parent!.name];
        if (parent === 'Type')
          edits.push({ from, old, text: `f${old.slice(-2)}`.padEnd(to - from) });
        else if (/^(Alias|Record|Variant|Enum|Flags|Resource|Rename)$/.test(parent))
          declared.add(old);
      }
    });
  const units = text.split('');
  for (const edit of edits) {
    if (declared.has(edit.old)) continue;
    for (let at = 0; at < edit.text.length; at++) units[edit.from + at] = edit.text[at]!;
  }
  return units.join('');
}
