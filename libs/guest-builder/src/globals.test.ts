import { freeGlobalsIn, modulesFor } from './globals';

async function extrasFor(code) {
  const modulesOf = async (text) => modulesFor(text, await freeGlobalsIn(text), 'quickjs', []);
  const always = await modulesOf('');
  return (await modulesOf(code)).filter((module) => !always.includes(module));
}

test.each([
  ['console.log(process.env.A)', []],
  ['new TextDecoder("utf-8")', ['web/text-coders']],
  ['const { random } = Math', ['random']],
  ['class Request {} new Request(); throw "Invalid URL here"', []],
  ['new URL(a)', ['web/url']],
  ['globalThis.Buffer', ['node/buffer']],
  ['globalThis["structuredClone"]', ['web/clone']],
  ['const { Headers: H } = globalThis', ['web/headers']],
  ['eval("new URL(a)")', ['random', 'web/url']],
  ['a.localeCompare(b)', ['web/intl']],
  ['new TextDecoder(label)', ['web/encodings', 'web/text-coders']],
  ['a.body', []],
  ['fetch(a)', ['web/fetch']],
  ['fetch(a).then((b) => b.body)', ['web/fetch', 'web/streams']],
])('%s pays for %j', async (code, modules) => {
  expect(await extrasFor(code)).toEqual(modules);
});
