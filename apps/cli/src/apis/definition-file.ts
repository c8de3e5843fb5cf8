// A definition and what it refers to on the user's machine, which no server reads.
import { dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { secretsOf, type ApiDefinition, type ComponentFile, type Secrets } from '@keelson/api';
import { loadDefinition, type LoadedDefinition } from '@keelson/api/load';
import type { ContractSources } from '@keelson/idl';
import type { LocatedDiagnostic } from '@keelson/syntax';
import { readSecret } from '../components/settings';
import type { Session } from '../frame';
import { definitionOfGuest, isGuestFile } from './guest-definition';

export interface Built {
  wasm: Buffer;
  /** Its last bytes. No two builds are equal, but those of one source end alike. */
  mark: Buffer;
  /** The absolute paths of the project's files that it was built from. */
  inputs: string[];
}

export interface Component extends ComponentFile {
  /** What its source has been built into. */
  built?: Built;
}

export interface DefinitionFile {
  loaded: LoadedDefinition;
  /** Their paths lead from the working folder. */
  components: Component[];
  /** The contract's files, likewise. */
  contractFiles: string[];
  /** The arguments that stand for the definition in `/definitions/`. */
  submission: { source: string; file: string; contract?: ContractSources; secrets?: Secrets };
}

export function mistakes(diagnostics: LocatedDiagnostic[]): Error {
  return Object.assign(new Error(diagnostics[0]?.message), { diagnostics });
}

/** Throws for mistakes that leave nothing for a server to check. `wit` goes with a guest's file. */
export async function readDefinitionFile(
  session: Session,
  path: string,
  wit?: string,
): Promise<DefinitionFile> {
  if (/\.wasm$/i.test(path)) {
    throw new Error(
      `${path} is a component, not an API definition; give a YAML or JSON file that names it under \`components\`, or upload it with \`keelson component add\``,
    );
  }
  const isGuest = isGuestFile(path);
  const file = path === '-' ? 'stdin' : isGuest ? `the definition for ${path}` : path;
  const source = isGuest ? definitionOfGuest(path, wit) : await session.readSource(path);
  const loaded = loadDefinition(source, file, session.limits);
  const { definition, components = [], contractFile } = loaded;
  if (!definition) throw mistakes(loaded.diagnose());
  const beside = (other: string): string => {
    const native = other.replaceAll('\\', sep);
    return isAbsolute(native) ? native : join(dirname(path), native);
  };
  const entry = contractFile && beside(contractFile);
  const contract = entry ? await readContractFiles(session, loaded, entry) : undefined;
  return {
    loaded,
    components: components.map((each) => ({
      ...each,
      file: beside(each.file),
      wit: each.wit && beside(each.wit),
    })),
    contractFiles: Object.keys(contract?.files ?? {}).map((each) => resolve(dirname(entry!), each)),
    submission: { source, file, contract, secrets: secretsFromEnvironment(definition) },
  };
}

export function secretsFromEnvironment(definition: ApiDefinition): Secrets {
  const all = [...secretsOf(definition).keys()].map((name) => [name, readSecret(name)]);
  return Object.fromEntries(all.filter(([, value]) => value !== undefined)) as Secrets;
}

async function readContractFiles(
  { limits }: Session,
  loaded: LoadedDefinition,
  path: string,
): Promise<ContractSources> {
  const { loadContract } = await import('../idl/contract-files');
  try {
    return (await loadContract(path, limits)).sources;
  } catch (error) {
    const { message, diagnostics } = error as Error & { diagnostics?: LocatedDiagnostic[] };
    if (diagnostics) throw mistakes([...loaded.diagnose(), ...diagnostics]);
    const title = message.replace(/^Cannot/, 'cannot');
    throw mistakes(loaded.diagnose([{ severity: 'error', message: title, part: ['contract'] }]));
  }
}
