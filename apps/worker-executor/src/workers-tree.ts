// `call` on `/workers/<component>/<worker>/<function name>`.
import { invoke, type Code, type Delivery } from '@keelson/engine';
import {
  envelopResult,
  parseUri,
  refuseUnsupported,
  RiapError,
  type Envelope,
} from '@keelson/riap';

export function isExportUri(uri: string): boolean {
  return !uri.startsWith('/lifecycle/') && parseUri(uri)[0] === 'workers';
}

export function notAFunction(uri: string): RiapError {
  return new RiapError(501, `${uri} is not a function; call /workers/COMPONENT/WORKER/FUNCTION`);
}

export async function callExport(delivery: Delivery): Promise<Envelope> {
  const { request } = delivery;
  const [, component = '', worker = '', ...path] = parseUri(request.uri);
  const name = path.join('/');
  if (name === '' || name.startsWith('$') || request.uri.endsWith('/'))
    throw notAFunction(request.uri);
  refuseUnsupported(name, { dryRun: true, transaction: true }, request);
  const result = await invoke(delivery, {
    component,
    worker,
    function: name,
    named: request.args ?? {},
  }).catch(async (error: unknown) => {
    if (!(error instanceof RiapError) || error.status !== 404) throw error;
    const { functions } = (await codeOf(delivery, component, worker)).exports;
    const isPackage = functions.some((func) => func.path.join('/').startsWith(`${name}/`));
    throw isPackage ? notAFunction(request.uri) : error;
  });
  const asBytes = request.result_encoding === 'base64' && request.v === 1.2;
  const isBytes = asBytes && returnsBytes(await codeOf(delivery, component, worker), name);
  return envelopResult(isBytes ? Uint8Array.from(result as number[]) : result, request);
}

/** Without waking the worker. */
async function codeOf(
  { ports, journals }: Delivery,
  nameOrId: string,
  worker: string,
): Promise<Code> {
  const component = await ports.components.find(nameOrId);
  const head = await journals.open(component.id, worker).head();
  const version =
    head && head.summary.status !== 'absent'
      ? head.summary.version
      : ports.components.deployOf(component)?.version;
  return ports.components.code(component, version);
}

function returnsBytes(code: Code, name: string): boolean {
  const { result } = code.resolve(name).callable.func;
  return result?.kind === 'list' && result.element.kind === 'u8';
}
