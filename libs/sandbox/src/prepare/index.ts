// Turns an uploaded file into a bundle. This is slow and loads jco: do it once, at upload.
import { hash } from 'node:crypto';
import { compileFunction } from 'node:vm';
import { transpileBytes } from '#jco/transpile';
import { presentHandler, type ComponentInterface, type ExportedFunction } from '@keelson/types';
import { readInterface } from '@keelson/wit';
import { BinaryError } from '../binary/bytes';
import { writeBundle, type HostImport, type Manifest } from '../bundle';
import { findInterface } from '../wasi';
import { checkCollisions } from './collisions';
import { ComponentError, quote, refuseAsync } from './component-error';
import { withDerivedSection } from './derived';
import { exportsStart, inspectComponent } from './inspect';
import { instrument } from './instrument';
import { takesHandleForRep } from './quirks';
import { withMarkedReads } from './reads';
import { toComponent } from './recognize';
import { splice } from './splice';
import { openWasmTools } from './wasm-tools';
import { printWit } from './wit-text';

export { BUNDLE_FORMAT } from '../bundle';
export { ComponentError };

export interface PreparedComponent {
  interface: ComponentInterface;
  bundle: Uint8Array;
  /** What a core module became. Another adapter would lay its memory out otherwise, so keep this. */
  adapted?: Uint8Array;
}

const GLUE_FILE = 'guest.js';
const MAX_LISTED_IMPORTS = 20;

/** With `stubImports`, an import that the host lacks traps when called, and is not refused. */
export async function prepareComponent(
  wasm: Uint8Array,
  { stubImports }: { stubImports: boolean },
): Promise<PreparedComponent> {
  const { component, described, declared, files } = await transpile(wasm).catch(
    (error: unknown) => {
      throw explain(error);
    },
  );
  const { glue, imports, definingTables } = splice(Buffer.from(files[GLUE_FILE]!).toString());
  if (!stubImports) checkImports(imports);
  try {
    compileFunction(glue);
  } catch (error) {
    throw new ComponentError(`A name in the component cannot be used: ${(error as Error).message}`);
  }

  const modules = new Map<string, Uint8Array>();
  const habits: Pick<Manifest, 'writesTables' | 'memories'> = { writesTables: false, memories: {} };
  for (const [name, binary] of Object.entries(files)) {
    if (!name.endsWith('.wasm')) continue;
    await checkCode(binary);
    const { module, memories, writesTables } = instrument(binary);
    await checkCode(module);
    modules.set(name, module);
    habits.memories[name] = memories;
    habits.writesTables ||= writesTables;
  }
  const command = [...modules.values()].some(exportsStart);
  const ownsByRep = [...modules.keys()].some((name) => takesHandleForRep(files[name]!));
  const isDerived = described.functions.some(({ spelling }) => spelling !== undefined);
  const manifest = {
    component: hash('sha256', component),
    functions: isDerived ? declared : described.functions,
    ...(isDerived && { derived: described.functions }),
    imports,
    definingTables,
    ...habits,
    command,
    ownsByRep,
  };
  const bundle = await writeBundle({ manifest, glue, modules });
  return { interface: described, bundle, adapted: component === wasm ? undefined : component };
}

async function checkCode(module: Uint8Array): Promise<void> {
  await WebAssembly.compile(module as BufferSource).catch((error: Error) => {
    throw new ComponentError(`The component holds code that cannot run here: ${error.message}`);
  });
}

/** The exports and imports alone, which is much quicker than preparing. */
export async function describeComponent(wasm: Uint8Array): Promise<ComponentInterface> {
  const { described } = await describe(wasm).catch((error: unknown) => {
    throw explain(error);
  });
  return described;
}

interface Description {
  component: Uint8Array;
  described: ComponentInterface;
  /** The functions as the WIT has them. */
  declared: ExportedFunction[];
}

async function describe(wasm: Uint8Array): Promise<Description> {
  const tools = await openWasmTools();
  const component = await toComponent(wasm, tools);
  inspectComponent(component);
  const wit = printWit(component, tools);
  const feature = /(?<![\w%-])(async(?= func)|stream(?=[<,;)>])|future(?=[<,;)>]))/.exec(wit);
  if (feature) refuseAsync(`\`${feature[1]}\``);
  const described = readInterface(wit);
  const declared = presentHandler(described.functions);
  checkCollisions(declared);
  described.functions = withMarkedReads(withDerivedSection(declared, wasm), wasm);
  if (described.functions.length === 0) {
    throw new ComponentError('The component exports no function, so there is nothing to call');
  }
  return { component, described, declared };
}

async function transpile(
  wasm: Uint8Array,
): Promise<Description & { files: Record<string, Uint8Array> }> {
  const description = await describe(wasm);
  const { files } = await transpileBytes(description.component, {
    name: 'guest',
    instantiation: 'sync',
    base64Cutoff: 0,
    emitTypescriptDeclarations: false,
    multiMemory: true,
    bindgenEnableWasmExnref: true,
  });
  return { ...description, files };
}

function explain(error: unknown): ComponentError {
  if (error instanceof ComponentError) return error;
  if (error instanceof BinaryError) {
    return new ComponentError(`The file is cut short or damaged: ${error.message}`);
  }
  if ((error as Error).name === 'RuntimeError') {
    const message = 'The imports and exports of the component cannot be described in WIT';
    return new ComponentError(message, { cause: error });
  }
  const causes = String((error as Error).message ?? error)
    .split('\n')
    .map((line) => line.replace(/^\s*(\d+: )?/, ''))
    .filter((line) => line && line !== 'Caused by:');
  const reason = causes.join(': ').slice(0, 1000);
  return new ComponentError(`The file is not a valid component: ${reason}`, { cause: error });
}

/** An interface that only lends its types has no functions here, and needs nothing of the host. */
function checkImports(imports: HostImport[]): void {
  const unknown = [...new Set(imports.map((each) => each.interface))].filter(
    (name) => !findInterface(name),
  );
  if (unknown.length === 0) return;
  const listed = unknown.slice(0, MAX_LISTED_IMPORTS).map(quote).join(', ');
  throw new ComponentError(
    `The component imports ${listed}${unknown.length > MAX_LISTED_IMPORTS ? ' and more' : ''}, which Keelson does not provide. With --stub-imports it is accepted, and calling such an import traps`,
  );
}
