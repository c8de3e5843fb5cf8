// The settings that name files: the token, certificates and credentials.
import { randomBytes, X509Certificate } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { createSecureContext } from 'node:tls';
import { decodeSource } from '@keelson/syntax';
import { describeFileError } from '../frame/input';
import { UsageError } from '../frame/usage-error';
import { token } from './kinds';
import type { Settings } from './read';

type FileSetting = 'tokenFile' | `${'tls' | 'nats'}${'Cert' | 'Key'}` | 'natsCa' | 'natsCreds';

/** Reads the file that a setting names, and passes its text through `check`. */
export function readSettingFile(
  settings: Settings,
  name: FileSetting,
  check?: (text: string) => unknown,
): string | undefined {
  const path = settings.get(name);
  if (path === undefined) return undefined;
  try {
    const text = decodeSource(readFileSync(path), 'it');
    check?.(text);
    return text;
  } catch (cause) {
    const reason = describeFileError(cause);
    throw new UsageError(`${settings.nameOf(name)}: cannot use ${path}: ${reason}`, { cause });
  }
}

export function checkCertificate(pem: string): void {
  try {
    new X509Certificate(pem);
  } catch (cause) {
    throw new Error('it is not a PEM certificate', { cause });
  }
}

export function readKeyPair(
  settings: Settings,
  side: 'tls' | 'nats',
): { cert: string; key: string } | undefined {
  const cert = readSettingFile(settings, `${side}Cert`, checkCertificate);
  const key = readSettingFile(settings, `${side}Key`);
  if (cert === undefined && key === undefined) return undefined;
  const [certName, keyName] = [settings.nameOf(`${side}Cert`), settings.nameOf(`${side}Key`)];
  if (cert === undefined) throw new UsageError(`${keyName} needs ${certName} too`);
  if (key === undefined) throw new UsageError(`${certName} needs ${keyName} too`);
  try {
    createSecureContext({ cert, key: key || 'empty' });
  } catch (cause) {
    throw new UsageError(`${keyName} is not the unencrypted PEM key of ${certName}`, { cause });
  }
  return { cert, key };
}

export function readToken(settings: Settings): string | undefined {
  const check = (text: string): void => {
    if (!token.parse(text.trim())) throw new Error(`the token must be ${token.expected}`);
  };
  return settings.get('token') ?? readSettingFile(settings, 'tokenFile', check)?.trim();
}

/** Replicas may race to make it, so it appears whole, and the first one stands. */
export function makeTokenFile(settings: Settings): void {
  const path = settings.get('tokenFile');
  if (path === undefined || settings.isSet('token') || existsSync(path)) return;
  const draft = `${path}.${randomBytes(6).toString('hex')}`;
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(draft, `${randomBytes(24).toString('hex')}\n`, { mode: 0o600, flush: true });
    linkSync(draft, path);
  } catch (cause) {
    if (existsSync(path)) return;
    const reason = describeFileError(cause);
    throw new UsageError(`${settings.nameOf('tokenFile')}: cannot make ${path}: ${reason}`, {
      cause,
    });
  } finally {
    if (existsSync(draft)) rmSync(draft);
  }
}
