// Which exports are reads: functions that always run as a dry run.
import {
  isHandler,
  MARKED_READS,
  readMethodsOf,
  type ExportedFunction,
  type Type,
} from '@keelson/types';
import { functionResolver } from './resolver';

/** A component's custom section that holds the names of its marked functions, one on each line. */
export const READS_SECTION = 'keelson:reads';

/** A name is of no function, or of one that cannot be a read. */
export class ReadsError extends Error {
  override name = 'ReadsError';
}

/** The functions, with just those that `names` gives as reads. `MARKED_READS` keeps those that are. */
export function withReads(
  functions: ExportedFunction[],
  names: readonly string[],
): ExportedFunction[] {
  const resolve = functionResolver(functions);
  const reads = new Set(names.includes(MARKED_READS) ? functions.filter(({ read }) => read) : []);
  const methods = new Set<string>();
  for (const name of names.filter((each) => each !== MARKED_READS)) {
    const found = resolve(name);
    // A function called `get` keeps that name; `GET` is always the method.
    const meansMethod = functions.some(isHandler) && (!found.ok || name === name.toUpperCase());
    const named = meansMethod && readMethodsOf(name);
    if (named) {
      for (const method of named) methods.add(method);
      continue;
    }
    if (!found.ok) throw new ReadsError(found.message);
    const refusal = found.constructorArgs
      ? `\`${found.func.name}\` is a read for every ${found.func.resource} or for none; name it without arguments`
      : whyNoRead(found.func);
    if (refusal) throw new ReadsError(refusal);
    reads.add(found.func);
  }
  return functions.map((func) => {
    const copy = { ...func };
    if (reads.has(func)) copy.read = true;
    else delete copy.read;
    if (methods.size > 0 && isHandler(func)) copy.readMethods = [...methods].sort();
    else delete copy.readMethods;
    return copy;
  });
}

/** A read is undone, and so would be the making or the end of a handle. */
export function whyNoRead({ name, kind, params, result }: ExportedFunction): string | undefined {
  const because = (reason: string): string => `\`${name}\` cannot be a read, as it ${reason}`;
  if (kind === 'constructor') return because('is a constructor');
  if (kind === 'drop') return because('drops a resource');
  if (ownsHandle(result)) return because('returns a new handle');
  const owned = params.find(({ type }) => ownsHandle(type));
  return owned && because(`takes ownership of a handle in \`${owned.name}\``);
}

function ownsHandle(type: Type | undefined): boolean {
  switch (type?.kind) {
    case 'handle':
      return type.ownership === 'own';
    case 'list':
      return ownsHandle(type.element);
    case 'option':
      return ownsHandle(type.inner);
    case 'tuple':
      return type.items.some(ownsHandle);
    case 'result':
      return ownsHandle(type.ok) || ownsHandle(type.err);
    case 'record':
      return type.fields.some((field) => ownsHandle(field.type));
    case 'variant':
      return type.cases.some((each) => ownsHandle(each.type));
    default:
      return false;
  }
}
