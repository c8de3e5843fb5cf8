import { readFileSync } from 'node:fs';
import { parseJson, ValueError } from '@keelson/types';
import { compileContract, compileType, compileValidator } from './index';

const cases = readFileSync(new URL('cases.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => parseJson(line) as any); // eslint-disable-line @typescript-eslint/no-explicit-any

test.each(cases.filter((each) => 'valid' in each))('$id', ({ source, valid }) => {
  const { contract, diagnostics } = compileContract(source);
  expect([contract !== undefined, diagnostics.length === 0]).toEqual([valid, valid]);
});

test.each(cases.filter((each) => 'accepts' in each))('$id', ({ source, type, value, accepts }) => {
  const compiled = compileType(source, type);
  const validate = compileValidator(compiled.type!, compiled.contract!.definitions);
  if (accepts) expect(validate(value)).toEqual(value);
  else expect(() => validate(value)).toThrow(ValueError);
});
