import { readFileSync } from 'node:fs';
import { fileTests } from '@lezer/generator/test';
import { HIGHLIGHTING, programParser } from './index';

const text = readFileSync(new URL('cases/grammar.txt', import.meta.url), 'utf8');

test.each(fileTests(text, 'grammar.txt'))('$name', ({ run }) => {
  expect(() => run(programParser)).not.toThrow();
});

test('every highlighting selector names nodes of the grammar', () => {
  const named = Object.keys(HIGHLIGHTING).flatMap((selector) =>
    selector.replaceAll('"', '').split(/[ /]/),
  );
  expect(programParser.nodeSet.types.map((type) => type.name)).toEqual(
    expect.arrayContaining(named),
  );
});
