import { readFileSync } from 'node:fs';
import { fileTests } from '@lezer/generator/test';
import { parser } from './idl.gen';

const text = readFileSync(new URL('grammar.txt', import.meta.url), 'utf8');

test.each(fileTests(text, 'grammar.txt'))('$name', ({ run }) => run(parser));
