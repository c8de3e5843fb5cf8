import type { Auth, Secrets } from '@keelson/api';
import { RiapError } from '@keelson/riap';
import { parseJson, type JsonObject } from '@keelson/types';
import type { JWTVerifyGetKey, JWTVerifyOptions } from 'jose';
import type { Logger } from 'pino';

type Jose = typeof import('jose');

/** From an `Authorization` header to the token's claims. Rejects with a 401, or a 503. */
export type Authenticator = (authorization: string | undefined) => Promise<JsonObject>;

const SHARED = ['HS256', 'HS384', 'HS512'];
const PUBLIC = ['RS', 'PS', 'ES']
  .flatMap((family) => ['256', '384', '512'].map((bits) => family + bits))
  .concat('EdDSA', 'Ed25519');
const CLOCK_TOLERANCE_SECONDS = 5;
export const EXPIRED = 'The token has expired';

export function createAuthenticator(auth: Auth, secrets: Secrets, log: Logger): Authenticator {
  const { issuer, audience, jwksUrl, secretEnv } = auth;
  const algorithms = jwksUrl ? PUBLIC : SHARED;
  const options = { issuer, audience, algorithms, clockTolerance: CLOCK_TOLERANCE_SECONDS };
  let jose: Jose | undefined;
  let getKey: JWTVerifyGetKey | undefined;

  return async (authorization) => {
    const token = /^bearer +(\S+) *$/i.exec(authorization ?? '')?.[1];
    if (!token) throw new RiapError(401, 'This needs a token: send `Authorization: Bearer <JWT>`');
    jose ??= await import('jose');
    getKey ??= jwksUrl ? remoteKeys(jose, jwksUrl, log) : sharedKey(secrets[secretEnv!]!);
    try {
      await verify(jose, token, getKey, options);
      // Read again, as jose rounds integers beyond 2^53.
      return parseJson(Buffer.from(token.split('.')[1]!, 'base64url').toString()) as JsonObject;
    } catch (error) {
      throw error instanceof RiapError ? error : new RiapError(401, explain(error));
    }
  };
}

/** A token that names no key is tried with each one that fits. */
async function verify(
  jose: Jose,
  token: string,
  getKey: JWTVerifyGetKey,
  options: JWTVerifyOptions,
): Promise<unknown> {
  try {
    return await jose.jwtVerify(token, getKey, options);
  } catch (error) {
    if (!(error instanceof jose.errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      try {
        return await jose.jwtVerify(token, key, options);
      } catch (failure) {
        if (!(failure instanceof jose.errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw error;
  }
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
function remoteKeys(jose: Jose, url: string, log: Logger): JWTVerifyGetKey {
  let failedAt = -Infinity;
  const failedJustNow = (): boolean => performance.now() - failedAt < RETRY_FETCH_MS;
  const keys = jose.createRemoteJWKSet(new URL(url), {
    async [jose.customFetch](target, init) {
      if (failedJustNow()) throw new Error('it failed just now');
      const response = await fetch(target, init);
      if (response.ok) return response;
      await response.body?.cancel();
      const location = response.headers.get('location');
      const redirect = location ? `, a redirect to ${location}, which is not followed` : '';
      throw new Error(`the answer was ${response.status}${redirect}`);
    },
  });
  return (header, token) =>
    keys(header, token).catch((error: Error & { code?: string }) => {
      if (/^ERR_JWKS_(?:NO|MULTIPLE)_MATCHING/.test(error.code ?? '')) throw error;
      if (!failedJustNow()) {
        failedAt = performance.now();
        const { message } = error.cause instanceof Error ? error.cause : error;
        // The query may hold a credential.
        log.warn({ jwksUrl: url.split('?', 1)[0] }, `cannot fetch the keys for tokens: ${message}`);
      }
      throw new RiapError(503, 'The keys that tokens are checked with cannot be fetched');
    });
}

function explain(error: unknown): string {
  const { code, claim } = error as { code?: string; claim?: string };
  if (code === 'ERR_JWT_EXPIRED') return EXPIRED;
  if (code === 'ERR_JWT_CLAIM_VALIDATION_FAILED') return `The token's \`${claim}\` is not accepted`;
  return 'The token is not valid';
}
