import { readFileSync } from 'node:fs';
import { functionResolver, readInterface } from '@keelson/wit';
import { createSession } from './index';

const { functions } = readInterface(
  readFileSync(new URL('cases/zoo.wit', import.meta.url), 'utf8'),
);
const component = { name: 'zoo', functions, resolveFunction: functionResolver(functions) };

test('variables last from one entry to the next, unless their entry fails', async () => {
  const session = createSession({ component });
  expect(await session.run('let a = 1; let w = instance("w")')).toEqual({ diagnostics: [] });
  expect((await session.run('let a = 2; b')).diagnostics).toHaveLength(1);
  await expect(session.run('let a = 0; 1 / a')).rejects.toThrow('division by zero');
  const { value } = await session.run('(a, w.ping())', { invoke: async () => 'up' });
  expect(value).toEqual({ json: [1, 'up'], wave: '(1, "up")', type: 'tuple<u64, string>' });
  expect((await session.run('w')).value.wave).toBe('instance("w", "zoo")');
});

test('an unfinished entry is told from a wrong one', async () => {
  const session = createSession();
  expect((await session.run('match 1 {\n')).incomplete).toBe(true);
  expect((await session.run('match }')).incomplete).toBe(false);
  expect(await session.run('// nothing')).toEqual({ diagnostics: [] });
});

test.each([
  ['pen.f', ['feed(', 'find(']],
  ['1 + len(instance("a b").pi', ['ping(']],
  ['let t = pen.tally("a"); t.', ['bump(', 'drop(']],
  ['pen.page(1, none)[0].pet-', ['pet-name']],
  ['pen.mark({}, live', ['live-fish']],
  ['request.b', ['body']],
  ['pe', ['pen', 'pen-full(']],
  ['nothing.', []],
])('completes %s', async (source, options) => {
  const session = createSession({ component });
  await session.run('let pen = instance("w")');
  expect(session.complete(source).options).toEqual(options);
});
