import { mkdir, writeFile } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import {
  compileContract,
  generate,
  methodName,
  summarizeContract,
  type Contract,
  type GenerateOptions,
  type Target,
} from '@keelson/idl';
import { hasErrors } from '@keelson/syntax';
import { didYouMean } from '@keelson/types';
import { UsageError, type Session } from '../frame';
import { describeFileError } from '../frame/input';
import { loadContract } from './contract-files';

export interface GenerateFlags {
  id?: string;
  query?: string[];
  output?: string;
}

export async function generateFiles(
  session: Session,
  target: Target,
  file: string,
  { id, query = [], output }: GenerateFlags,
): Promise<void> {
  const { contract, apiId, version, queries = [] } = await readInput(session, file);
  const { methods } = summarizeContract(contract);
  const unknown = query.find((name) => !methods.includes(name));
  if (unknown !== undefined) {
    throw new UsageError(
      `--query: there is no method \`${unknown}\`${didYouMean(unknown, methods)}`,
    );
  }
  const files = generate(contract, target, {
    apiId: id ?? apiId,
    version,
    queries: [...queries, ...query],
  });
  const names = Object.keys(files);
  if (output === undefined) {
    if (names.length > 1 && session.format === 'text') {
      throw new UsageError(`This makes several files (${names.join(', ')}); give a folder with -o`);
    }
    return session.print(files, () => files[names[0]!]!);
  }
  const intoFolder = names.length > 1 || extname(output) === '' || /[/\\]$/.test(output);
  for (const [name, text] of Object.entries(files)) {
    const path = intoFolder ? join(output, name) : output;
    try {
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, text);
    } catch (cause) {
      throw new Error(`Cannot write ${path}: ${describeFileError(cause)}`, { cause });
    }
    session.note(`Wrote ${path}`);
  }
}

/** An API definition also tells the id, which services are served, and which methods are queries. */
async function readInput(
  session: Session,
  file: string,
): Promise<GenerateOptions & { contract: Contract }> {
  if (!/\.(ya?ml|json)$/i.test(file)) {
    const { contract } = await loadContract(file, session.limits);
    return { contract, apiId: file === '-' ? 'api' : basename(file, extname(file)) };
  }
  const { readDefinitionFile, mistakes } = await import('../apis/definition-file');
  const { loaded, submission } = await readDefinitionFile(session, file);
  if (hasErrors(loaded.diagnose())) throw mistakes(loaded.diagnose());
  const { id, version, methods = {}, contract: sources = submission.contract } = loaded.definition!;
  if (!sources) throw new Error(`${file} names no \`contract\``);
  const { contract, diagnostics } = compileContract(sources, session.limits);
  if (!contract) throw mistakes(diagnostics);
  const services = contract.services.filter((service) =>
    service.methods.some((method) => Object.hasOwn(methods, methodName(service, method))),
  );
  const queries = Object.keys(methods).filter((name) => methods[name]!.query);
  return { contract: { ...contract, services }, apiId: id, version, queries };
}
