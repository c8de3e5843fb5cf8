import { printType } from '@keelson/types';
import type { CompiledSource, NeededValue } from './contract';

export interface SourceSummary {
  type: string;
  /** The type of each part of the request that is read: `{'query.page': 'option<u32>'}`. */
  needs: Record<string, string>;
  functions: { component: string; function: string }[];
}

/** What a check found, with types as WIT would write them. */
export function summarizeSource({ type, needs, functions }: CompiledSource): SourceSummary {
  const describe = (part: string, values: NeededValue[]): [string, string][] =>
    values.map((each) => [
      `${part}.${each.name}`,
      printType(each.required ? each.type : { kind: 'option', inner: each.type }),
    ]);
  return {
    type: printType(type),
    needs: Object.fromEntries([
      ...describe('path', needs.path),
      ...describe('query', needs.query),
      ...describe('headers', needs.headers),
      ...describe('cookies', needs.cookies ?? []),
      ...(needs.raw?.body ? [['raw.body', 'list<u8>']] : []),
      ...(needs.body ? [['body', printType(needs.body)]] : []),
    ]),
    functions: functions.map((each) => ({
      component: each.component,
      function: each.function.name,
    })),
  };
}
