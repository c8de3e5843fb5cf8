import { failure } from './observe.js';

export async function compressed(origin) {
  const seen = [];
  for (const coding of ['gzip', 'deflate', 'br'])
    seen.push(await (await fetch(`${origin}/packed/${coding}`)).text());
  return [seen, await failure(async () => (await fetch(`${origin}/packed/broken`)).text())];
}

export async function sent(origin) {
  const request = new Request(new URL('/echo', origin), {
    method: 'POST',
    body: new Blob(['é'], { type: 'a/b' }),
  });
  const chunks = await Array.fromAsync(
    (await fetch(request)).body.pipeThrough(new TextDecoderStream()),
  );
  const agentOf = async (headers) => (await fetch(`${origin}/agent`, { headers })).text();
  return [chunks.join(''), (await agentOf({})).length > 0, await agentOf({ 'User-Agent': 'mine' })];
}
