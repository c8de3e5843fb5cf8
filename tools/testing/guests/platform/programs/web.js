import { failure, utf8 } from './observe.js';

export async function urls() {
  const url = new URL('../b c?x=1&y=é#top', 'HTTPS://User:pw@Bücher.example:443/a/d/');
  url.searchParams.append('z', 'a b&c');
  url.searchParams.sort();
  return [
    [url.href, url.origin, url.host, url.pathname, url.username, JSON.stringify(url)],
    [URL.canParse('https://shop.test/a'), URL.canParse('shop'), URL.parse('//', 'about:blank')],
    [new URL('http://0x7f.1/').host, new URL('http://[::FFFF:1.2.3.4]/').host],
    [...new URLSearchParams('a=1&a=%zz&b')],
    await failure(() => new URL('http://a b/')),
  ];
}

export async function text() {
  const decoder = new TextDecoder();
  const pieces = [...utf8('\uFEFFé🦀')].map((byte) =>
    decoder.decode(Uint8Array.of(byte), { stream: true }),
  );
  const target = new Uint8Array(5);
  return [
    [pieces, decoder.decode(Uint8Array.of(0xf0, 0x9f))],
    [new TextEncoder().encodeInto('é🦀', target), [...target]],
    new TextDecoder('windows-1251').decode(Uint8Array.of(0xe4, 0xe0)),
    new TextDecoder('utf-16le').decode(Uint8Array.of(0xe9, 0)),
    [btoa('é'), atob('6Q'), await failure(() => btoa('🦀'))],
    await failure(() => new TextDecoder('utf-8', { fatal: true }).decode(Uint8Array.of(0xff))),
    await failure(() => new TextDecoder('klingon')),
  ];
}

export async function clones() {
  const shared = { at: new Date(5), big: 2n ** 70n, pattern: /a/gi, absent: undefined };
  const bytes = Uint8Array.of(1, 2, 3, 4);
  const original = {
    shared,
    map: new Map([[shared, new Set([-0.5, NaN])]]),
    part: bytes.subarray(1, 3),
    bytes,
  };
  original.self = original;
  const copy = structuredClone(original);
  const error = structuredClone(new RangeError('far', { cause: 1 }));
  return [
    [copy !== original, copy.self === copy, [...copy.map.get(copy.shared)].map(String)],
    [
      copy.shared.at.getTime(),
      copy.shared.big,
      String(copy.shared.pattern),
      'absent' in copy.shared,
    ],
    [[...copy.part], copy.part.buffer === copy.bytes.buffer, Object.is(structuredClone(-0), -0)],
    [error instanceof RangeError, error.message, error.cause],
    String(structuredClone(new Date(NaN))),
    Object.keys(structuredClone(JSON.parse('{"__proto__": 1}'))),
    await failure(() => structuredClone({ run() {} })),
    await failure(() => structuredClone(new WeakMap())),
  ];
}

export async function events() {
  const seen = [];
  const [target, controller] = [new EventTarget(), new AbortController()];
  target.addEventListener('a', (event) => seen.push(event.detail), { signal: controller.signal });
  target.addEventListener('a', (event) => event.preventDefault(), { once: true });
  const send = (detail) => target.dispatchEvent(new CustomEvent('a', { detail, cancelable: true }));
  seen.push(send(1), send(2));
  controller.signal.onabort = (event) => seen.push(event.type);
  controller.abort();
  const { reason } = AbortSignal.any([controller.signal]);
  return [send(3), seen, reason.name, reason instanceof DOMException, EventTarget.name];
}

export async function streams() {
  const bytes = utf8('a🦀b');
  const [first, second] = ReadableStream.from([bytes.slice(0, 3), bytes.slice(3)]).tee();
  const upper = new TransformStream({
    transform: (chunk, out) => out.enqueue(chunk.toUpperCase()),
  });
  const chunks = [];
  for await (const chunk of first.pipeThrough(new TextDecoderStream()).pipeThrough(upper))
    chunks.push(chunk);
  return [
    chunks,
    await new Response(second).text(),
    await Array.fromAsync(ReadableStream.from(['a', 'b'])),
  ];
}

export async function forms() {
  const form = new FormData();
  form.append('note', 'é\n');
  form.append(
    'file',
    new File([Uint8Array.of(0, 255), new Blob(['x'])], 'a.png', { type: 'image/png' }),
  );
  form.append('note', 'last');
  const read = await new Request('http://a.test/', { method: 'POST', body: form }).formData();
  const file = read.get('file');
  const plain = await new Response(new URLSearchParams({ a: 'é +' })).formData();
  return [
    [
      [...read.keys()],
      read.get('note'),
      file.name,
      file.type,
      file instanceof Blob,
      [...(await file.bytes())],
    ],
    [[...plain], await file.slice(-1).text()],
    await failure(() => new Response('text').formData()),
  ];
}

export async function messages() {
  const request = new Request('https://a.test/x y', {
    method: 'put',
    body: '{"a":1}',
    headers: { B: ' 1 ' },
  });
  const copy = request.clone();
  const response = Response.json([1], {
    status: 201,
    headers: [
      ['set-cookie', 'a'],
      ['Set-Cookie', 'b'],
    ],
  });
  return [
    [request.method, request.url, [...request.headers], await request.json(), request.bodyUsed],
    [await failure(() => request.text()), await new Request(copy, { method: 'POST' }).text()],
    [
      response.status,
      response.headers.getSetCookie(),
      await new Response(response.body, response).text(),
    ],
    [Response.redirect('https://a.test/', 307).headers.get('location'), new Response().body],
    await failure(() => new Request('https://a.test/', { body: 'x' })),
  ];
}

export async function language() {
  class Shape {
    static first = new Shape();
  }
  const { later } = await import('./later.cjs');
  return [
    Shape.first.constructor.name,
    later(),
    performance.now() >= 0,
    typeof process.env.NODE_ENV,
  ];
}
