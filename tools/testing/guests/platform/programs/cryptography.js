import { createHash, createHmac, pbkdf2Sync, randomBytes, timingSafeEqual } from 'node:crypto';
import { failure, hex, utf8 } from './observe.js';

const { subtle } = crypto;
const HMAC = { name: 'HMAC', hash: 'SHA-256' };
const AT_BUILD = await subtle.importKey('raw', utf8('secret'), HMAC, false, ['sign', 'verify']);

export async function secrets() {
  const signature = await subtle.sign('HMAC', AT_BUILD, utf8('text'));
  const key = await subtle.importKey('raw', new Uint8Array(32), 'AES-GCM', true, [
    'encrypt',
    'decrypt',
  ]);
  const cipher = { name: 'AES-GCM', iv: new Uint8Array(12), additionalData: utf8('head') };
  const sealed = await subtle.encrypt(cipher, key, utf8('plain'));
  return [
    [hex(await subtle.digest('SHA-512', utf8('é'))), hex(signature), AT_BUILD.algorithm.hash.name],
    [
      await subtle.verify('HMAC', AT_BUILD, signature, utf8('text')),
      await subtle.verify('HMAC', AT_BUILD, signature, utf8('other')),
    ],
    [
      hex(sealed),
      hex(await subtle.decrypt(cipher, key, sealed)),
      (await subtle.exportKey('jwk', key)).k,
    ],
    await failure(() => subtle.decrypt(cipher, key, sealed.slice(1))),
    await failure(() => subtle.exportKey('raw', AT_BUILD)),
    await failure(() => subtle.digest('MD4', utf8(''))),
  ];
}

export async function signatures() {
  const seen = [];
  for (const kind of [
    { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' },
    { name: 'Ed25519' },
  ]) {
    const { privateKey, publicKey } = await subtle.generateKey(kind, false, ['sign', 'verify']);
    const signature = await subtle.sign(kind, privateKey, utf8('text'));
    const jwk = await subtle.exportKey('jwk', publicKey);
    const imported = await subtle.importKey('jwk', jwk, kind, true, ['verify']);
    for (const text of ['text', 'other'])
      seen.push(await subtle.verify(kind, imported, signature, utf8(text)));
  }
  return seen;
}

export async function hashes() {
  return [
    createHash('md5').update('a').update('62', 'hex').digest('base64url'),
    createHmac('sha1', 'key').update(utf8('é')).digest('hex'),
    hex(pbkdf2Sync('password', 'salt', 10, 16, 'sha256')),
    [randomBytes(5).length, timingSafeEqual(utf8('ab'), utf8('ac'))],
    await failure(() => createHash('nothing').digest()),
  ];
}
