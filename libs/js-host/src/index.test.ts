import { gzipSync } from 'node:zlib';
import { readQuestion } from './index';
import { pack } from './values';

async function ask(topic, ...args) {
  return JSON.parse((await readQuestion(topic, JSON.stringify(pack(args))).answer()).text);
}

const bytes = new Uint8Array(1);

test.each([
  ['iterations', 'pbkdf2', [bytes, bytes, 2 ** 30, 32, 'sha256']],
  ['bits in a new RSA key', 'subtle', ['generateKey', [{ name: 'RSA-PSS', modulusLength: 16384 }]]],
  ['characters', 'intl', ['Segmenter', 'segment', [], {}, ['a'.repeat(300_000)]]],
  ['larger than', 'decompress', ['gzip', gzipSync(Buffer.alloc(33 * 1024 * 1024), { level: 1 })]],
  ['Intl has no', 'intl', ['Collator', 'constructor', [], {}, []]],
  ['has no', 'subtle', ['constructor', []]],
])('refuses: %s', async (message, topic, args) => {
  expect((await ask(topic, ...args)).error.message).toContain(message);
});

test('a topic of a later version is named', () => {
  expect(() => readQuestion('later', '[]')).toThrow('`later`');
});
