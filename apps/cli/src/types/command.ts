import { existsSync } from 'node:fs';
import type { ComponentDetail } from '@keelson/bus';
import { writeWhole } from '@keelson/guest-builder';
import { counted, type ExportedFunction } from '@keelson/types';
import type { Session } from '../frame';
import { callerTypes, HEADER } from './caller-types';

export interface TypesFlags {
  componentName: string;
  version?: number;
  output?: string;
  self?: boolean;
}

export async function writeTypes(session: Session, flags: TypesFlags): Promise<void> {
  const { componentName, version = null, output, self = false } = flags;
  const detail = await session.call<ComponentDetail>('/registry/get', {
    name: componentName,
    version,
  });
  if (detail.functions.some(({ params }) => !params))
    throw new Error(`The types of ${detail.name} are too large for one message of this NATS`);
  const functions = detail.functions as ExportedFunction[];
  const { api, text } = callerTypes(detail.name, functions, self);
  if (output === undefined) return session.print({ api, text }, () => text);

  const present = existsSync(output) ? await session.readBytes(output) : undefined;
  if (present?.length && !present.includes(HEADER))
    throw new Error(`${output} was not written by \`keelson types\`, so it is left alone`);
  writeWhole(output, text);
  session.print(
    { api, output },
    () => `Wrote ${api} to ${output} (${counted(functions.length, 'function')})`,
  );
}
