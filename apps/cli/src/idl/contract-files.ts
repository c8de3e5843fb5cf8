// Includes are resolved here, on the user's machine. A server only ever gets their texts.
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { readContract, type Contract, type ContractSources } from '@keelson/idl';
import { decodeSource } from '@keelson/syntax';
import { formatBytes, type Limits } from '@keelson/types';
import { describeFileError, readSource } from '../frame/input';

export interface LoadedContract {
  contract: Contract;
  /** What a definition carries as its `contract`. Its paths say nothing of this machine. */
  sources: ContractSources;
}

/** Reads and checks the contract at `path` (`-` is stdin). Its faults are thrown as `diagnostics`. */
export async function loadContract(path: string, limits: Limits): Promise<LoadedContract> {
  const entryText = await readSource(path, limits.sourceBytes);
  const [folder, entry] = path === '-' ? ['.', 'stdin'] : [dirname(path), basename(path)];
  const seen = new Set<string>();

  const readIncluded = (file: string): string => {
    const real = realpathSync.native(resolve(folder, file));
    // A link or another letter case may lead to a file that has been read under another name.
    if (seen.has(real)) return '';
    seen.add(real);
    const stats = statSync(real);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size <= limits.sourceBytes) return decodeSource(readFileSync(real), 'it');
    throw new Error(`it is over the limit of ${formatBytes(limits.sourceBytes)}`);
  };
  const read = (file: string): string => {
    try {
      return file === entry ? entryText : readIncluded(file);
    } catch (cause) {
      throw new Error(describeFileError(cause), { cause });
    }
  };

  const { contract, sources, diagnostics } = readContract(entry, read, limits);
  if (contract) return { contract, sources };
  throw Object.assign(new Error(`${path} has errors`), {
    diagnostics: diagnostics.map((each) => ({ ...each, file: join(folder, each.file!) })),
  });
}
