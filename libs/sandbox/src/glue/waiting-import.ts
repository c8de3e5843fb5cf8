// An import that may wait is this loop in WebAssembly:
//
//   loop { result = attempt(arguments); if (!mustWait()) return result; if (!wait()) trap; }
//
// Only `wait` suspends, so an import that has its answer at hand costs no trip through the
// microtask queue, and works in a start function too. The trap, which no guest can catch, is how
// a suspended guest is ended.
import { encodeName, encodeSized, encodeVector, join, SECTION, writeModule } from '../binary/bytes';

export type CoreFunction = (...values: (number | bigint)[]) => unknown;

export interface CoreSignature {
  params: ('i32' | 'i64')[];
  result?: 'i32';
}

export interface WaitingParts {
  attempt: CoreFunction;
  mustWait: () => boolean;
  wait: () => Promise<boolean>;
}

/** JavaScript Promise Integration, which TypeScript's library does not declare yet. */
export const jspi = WebAssembly as unknown as {
  promising(core: CoreFunction): (...values: (number | bigint)[]) => Promise<unknown>;
  Suspending: new (wait: () => Promise<boolean>) => WebAssembly.ImportValue;
};

const CODE = { i32: 0x7f, i64: 0x7e };
const compiled = new WeakMap<CoreSignature, WebAssembly.Module>();

export function waitingImport(signature: CoreSignature, parts: WaitingParts): CoreFunction {
  let module = compiled.get(signature);
  if (!module) compiled.set(signature, (module = new WebAssembly.Module(assemble(signature))));
  const host = { ...parts, wait: new jspi.Suspending(parts.wait) };
  return new WebAssembly.Instance(module, { host }).exports.run as CoreFunction;
}

function assemble({ params, result }: CoreSignature): Uint8Array<ArrayBuffer> {
  const type = (takes: CoreSignature['params'], gives?: 'i32'): number[] => [
    0x60,
    takes.length,
    ...takes.map((each) => CODE[each]),
    ...(gives ? [1, CODE[gives]] : [0]),
  ];
  const body = [
    [0], // no locals
    [0x03, 0x40], // loop
    params.flatMap((_type, index) => [0x20, index]), // local.get
    [0x10, 0, 0x10, 1], // call attempt, call mustWait
    [0x04, 0x40, 0x10, 2, 0x0d, 1, 0x00, 0x0b], // if, call wait, br_if to the loop, unreachable, end
    [0x0f, 0x0b, 0x00, 0x0b], // return, end, unreachable, end
  ];
  const imports = ['attempt', 'mustWait', 'wait'].map((name, index) =>
    join([encodeName('host'), encodeName(name), [0, index]]),
  );
  return writeModule([
    {
      id: SECTION.type,
      body: encodeVector([type(params, result), type([], 'i32'), type([], 'i32')]),
    },
    { id: SECTION.import, body: encodeVector(imports) },
    { id: SECTION.function, body: encodeVector([[0]]) },
    { id: SECTION.export, body: encodeVector([join([encodeName('run'), [0, 3]])]) },
    { id: SECTION.code, body: encodeVector([encodeSized(join(body))]) },
  ]);
}
