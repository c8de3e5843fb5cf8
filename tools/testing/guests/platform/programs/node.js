import assert from 'node:assert';
import { EventEmitter, once } from 'node:events';
import path from 'node:path';
import querystring from 'node:querystring';
import { Readable, Transform } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { setTimeout as sleep } from 'node:timers/promises';
import { format, inspect, promisify } from 'node:util';
import { failure } from './observe.js';

export function buffers() {
  const buffer = Buffer.concat([
    Buffer.from('é?>~'),
    Buffer.from('_-8', 'base64url'),
    Buffer.alloc(8),
  ]);
  buffer.writeBigUInt64BE(2n ** 63n, 7);
  return [
    ['hex', 'base64', 'base64url', 'latin1', 'utf8'].map((name) => buffer.toString(name)),
    [
      buffer.readUInt16LE(1),
      buffer.indexOf('>'),
      buffer.subarray(0, 2).toString(),
      buffer instanceof Uint8Array,
    ],
    new StringDecoder().write(buffer.subarray(0, 1)),
  ];
}

export async function modules() {
  const emitter = new EventEmitter();
  setTimeout(() => emitter.emit('done', 1, 2), 1);
  const double = new Transform({
    transform: (chunk, _encoding, done) => done(null, `${chunk}${chunk}`),
  });
  return [
    [await once(emitter, 'done'), await sleep(1, 'slept')],
    [
      path.resolve('/a', 'b', '../c.txt'),
      path.parse('/a/b.tar.gz').ext,
      path.relative('/a/b', '/a/c'),
    ],
    [format('%s=%j', 'a', [1], 2n), inspect({ map: new Map([[1, { deep: [new Date(0)] }]]) })],
    await promisify((value, done) => done(null, value))(3),
    (await Readable.from(['a', 'b']).pipe(double).toArray()).join(''),
    [querystring.parse('a=1&a=%C3%A9&b'), querystring.stringify({ a: [1, 'é '] })],
    [await failure(() => assert(0)), await failure(() => assert.strictEqual(NaN, NaN))],
  ];
}
