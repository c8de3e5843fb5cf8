// What users say about a component besides its file: its name, and what its workers may do.
import { isComponentId, type ComponentVersion } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import {
  formatBytes,
  jsonEquals,
  MARKED_READS,
  shorten,
  type ComponentInterface,
} from '@keelson/types';
import { ReadsError, withReads } from '@keelson/wit';

export type Settings = Pick<
  ComponentVersion,
  'allowHosts' | 'maxMemoryBytes' | 'stubImports' | 'reads'
>;

export interface SettingArgs {
  allow_hosts?: string[];
  max_memory?: number;
  stub_imports?: boolean;
  reads?: string[];
}

const MAX_NAME_BYTES = 200;
const PAGE_BYTES = 64 * 1024;
const ADDRESSABLE_BYTES = 2 ** 32;

export function checkComponentName(name: string): void {
  const refuse = (reason: string): never => {
    throw new RiapError(400, `A component's name ${reason}`);
  };
  if (/^\.{0,2}$/.test(name)) refuse('cannot be empty, `.` or `..`');
  if (!name.isWellFormed() || /\p{Cc}/u.test(name))
    refuse('cannot hold control characters or half of a surrogate pair');
  if (name !== name.trim()) refuse('cannot start or end with a space');
  if (isComponentId(name)) refuse('cannot look like an id');
  const sizeBytes = Buffer.byteLength(name);
  if (sizeBytes > MAX_NAME_BYTES)
    refuse(`may have ${MAX_NAME_BYTES} bytes; this one has ${sizeBytes}`);
}

/** What is not given stays as it was in `previous`. */
export function settingsOf(args: SettingArgs, previous?: Settings): Settings {
  const maxMemoryBytes = args.max_memory ?? previous?.maxMemoryBytes;
  if (maxMemoryBytes && (maxMemoryBytes < PAGE_BYTES || maxMemoryBytes > ADDRESSABLE_BYTES)) {
    throw new RiapError(
      400,
      `The memory limit must be from 64 KiB to 4 GiB, got ${formatBytes(maxMemoryBytes)}`,
    );
  }
  const reads = args.reads
    ? [...new Set(args.reads.map((name) => name.trim()))].sort()
    : previous?.reads;
  return {
    allowHosts: args.allow_hosts
      ? [...new Set(args.allow_hosts.map(readHost))].sort()
      : (previous?.allowHosts ?? []),
    ...(maxMemoryBytes ? { maxMemoryBytes } : {}),
    stubImports: args.stub_imports ?? previous?.stubImports ?? false,
    ...(reads && !jsonEquals(reads, [MARKED_READS]) && { reads }),
  };
}

export function sameSettings(left: Settings, right: Settings): boolean {
  return (
    left.allowHosts.join() === right.allowHosts.join() &&
    left.maxMemoryBytes === right.maxMemoryBytes &&
    left.stubImports === right.stubImports &&
    jsonEquals(left.reads ?? null, right.reads ?? null)
  );
}

/** The file's interface, with the reads that the setting makes. `isKept`: the upload gave none. */
export function applyReads(
  described: ComponentInterface,
  { reads = [MARKED_READS] }: Settings,
  isKept: boolean,
): ComponentInterface {
  try {
    return { ...described, functions: withReads(described.functions, reads) };
  } catch (error) {
    if (!(error instanceof ReadsError)) throw error;
    const lead = isKept
      ? 'The setting `reads` of the version before does not fit this file, so give it anew'
      : 'The setting `reads` does not fit the file';
    throw new RiapError(400, `${lead}. ${error.message}`);
  }
}

/** A pattern that could never match is refused now, not found out when a guest's request fails. */
function readHost(pattern: string): string {
  const host = pattern.trim().toLowerCase();
  const [, name, port = '80'] =
    /^(?:\*\.)?(\[[\da-f:.]+\]|[^\s:/@*?#\\,]+)(?::(\d+))?$/.exec(host) ?? [];
  if (name && URL.canParse(`http://${name}:${port}`)) return host;
  throw new RiapError(
    400,
    `\`${shorten(pattern)}\` is not a host to allow; write it like example.com, example.com:8443 or *.example.com`,
  );
}
