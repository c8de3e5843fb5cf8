import { fileTests } from '@lezer/generator/test';
import { readFileSync } from 'node:fs';
import { parser } from './wit.gen';

const cases = fileTests(
  readFileSync(new URL('cases/grammar.txt', import.meta.url), 'utf8'),
  'grammar.txt',
);

test.each(cases)('$name', ({ run }) => run(parser));
