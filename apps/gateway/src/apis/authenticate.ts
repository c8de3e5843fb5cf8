import type { Auth, Secrets } from '@keelson/api';
import { RiapError } from '@keelson/riap';
import { parseJson, type JsonObject } from '@keelson/types';
import type { JWTVerifyGetKey } from 'jose';

/** From an `Authorization` header to the token's claims. Rejects with a 401, or a 503. */
export type Authenticator = (authorization: string | undefined) => Promise<JsonObject>;

const SHARED = ['HS256', 'HS384', 'HS512'];
const PUBLIC = ['RS', 'PS', 'ES']
  .flatMap((family) => ['256', '384', '512'].map((bits) => family + bits))
  .concat('EdDSA', 'Ed25519');
const CLOCK_TOLERANCE_SECONDS = 5;

export function createAuthenticator(auth: Auth, secrets: Secrets): Authenticator {
  const { issuer, audience, jwksUrl, secretEnv } = auth;
  const algorithms = jwksUrl ? PUBLIC : SHARED;
  const options = { issuer, audience, algorithms, clockTolerance: CLOCK_TOLERANCE_SECONDS };
  let jose: typeof import('jose') | undefined;
  let getKey: JWTVerifyGetKey | undefined;

  return async (authorization) => {
    const token = /^bearer +(\S+) *$/i.exec(authorization ?? '')?.[1];
    if (!token) throw new RiapError(401, 'This needs a token: send `Authorization: Bearer <JWT>`');
    jose ??= await import('jose');
    getKey ??= jwksUrl ? remoteKeys(jose, jwksUrl) : sharedKey(secrets[secretEnv!]!);
    try {
      await jose.jwtVerify(token, getKey, options);
      // Read again, as jose rounds integers beyond 2^53.
      return parseJson(Buffer.from(token.split('.')[1]!, 'base64url').toString()) as JsonObject;
    } catch (error) {
      throw error instanceof RiapError ? error : new RiapError(401, explain(error));
    }
  };
}

function sharedKey(secret: string): JWTVerifyGetKey {
  const keys = new Map<string, Promise<CryptoKey>>();
  return ({ alg }) => {
    if (!keys.has(alg)) {
      const algorithm = { name: 'HMAC', hash: `SHA-${alg.slice(2)}` };
      keys.set(
        alg,
        crypto.subtle.importKey('raw', Buffer.from(secret), algorithm, false, ['verify']),
      );
    }
    return keys.get(alg)!;
  };
}

const RETRY_FETCH_MS = 1_000;

/** Keys that cannot be fetched are not the caller's fault, and are not asked for on every request. */
function remoteKeys(jose: typeof import('jose'), url: string): JWTVerifyGetKey {
  let failedAt = -Infinity;
  const keys = jose.createRemoteJWKSet(new URL(url), {
    async [jose.customFetch](target, init) {
      if (performance.now() - failedAt < RETRY_FETCH_MS) throw new Error('It failed just now');
      const response = await fetch(target, init).catch(() => undefined);
      if (response?.ok) return response;
      failedAt = performance.now();
      await response?.body?.cancel();
      throw new Error('The keys cannot be fetched');
    },
  });
  return (header, token) =>
    keys(header, token).catch((error: { code?: string }) => {
      if (/^ERR_JWKS_(?:NO|MULTIPLE)_MATCHING/.test(error.code ?? '')) throw error;
      throw new RiapError(503, 'The keys that tokens are checked with cannot be fetched');
    });
}

function explain(error: unknown): string {
  const { code, claim } = error as { code?: string; claim?: string };
  if (code === 'ERR_JWT_EXPIRED') return 'The token has expired';
  if (code === 'ERR_JWT_CLAIM_VALIDATION_FAILED') return `The token's \`${claim}\` is not accepted`;
  return 'The token is not valid';
}
