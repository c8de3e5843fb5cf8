// What may come next at the end of an unfinished entry.
import { catalogOf } from './check/catalog';
import type { Scope } from './check/scope';
import { formsOf } from './check/shape';
import { BUILTINS } from './compile/builtins';
import { REQUEST_FIELDS, workerFacts } from './compile/context';
import { compileStatements } from './compile/control';
import { receiverOf } from './compile/members';
import { functionNames } from './compile/names';
import { fieldsOf } from './compile/selection';
import { compileText, parseInto } from './compile/text';

const WORDS = [
  'let',
  'if',
  'then',
  'else',
  'match',
  'for',
  'in',
  'reduce',
  'from',
  'yield',
  'true',
  'false',
  'none',
  'request',
  'worker',
];

/** A function is offered with its opening parenthesis. */
export function complete(fork: () => Scope, source: string): { from: number; options: string[] } {
  let from = source.length;
  while (/[\w-]/.test(source[from - 1] ?? '')) from--;
  const isMember = source[from - 1] === '.' && source[from - 2] !== '.';
  const start = isMember ? receiverStart(source, from - 1) : from;

  const scope = fork();
  const earlier = parseInto(scope, source.slice(0, source.lastIndexOf(';', start) + 1), 'program');
  if (earlier?.kind === 'block' && earlier.statements.length > 0)
    compileStatements(scope, earlier.statements);

  const all = isMember ? members(scope, source.slice(start, from - 1)) : topLevel(scope);
  return {
    from,
    options: [...new Set(all)].filter((each) => each.startsWith(source.slice(from))).sort(),
  };
}

/** Walks back from a dot over names, dots and balanced brackets. */
function receiverStart(source: string, dot: number): number {
  let depth = 0;
  for (let at = dot - 1; at >= 0; at--) {
    const character = source[at]!;
    if (')]}'.includes(character)) depth++;
    else if ('([{'.includes(character) ? --depth < 0 : depth === 0 && !/[\w.-]/.test(character))
      return at + 1;
  }
  return 0;
}

function topLevel(scope: Scope): string[] {
  const functions = [...BUILTINS, 'raw', ...(scope.worker.named ? functionNames(scope) : [])];
  const cases = [...catalogOf(scope).cases.values()].map(({ name, hasPayload }) =>
    hasPayload ? `${name}(` : name,
  );
  return [...scope.variables.keys(), ...WORDS, ...functions.map((name) => `${name}(`), ...cases];
}

function members(scope: Scope, receiver: string): string[] {
  if (!scope.variables.has(receiver)) {
    if (receiver === 'request') return [...REQUEST_FIELDS.keys()];
    if (receiver === 'worker') return [...workerFacts(scope).keys()];
  }
  const { shape } = compileText(scope, receiver, 'program');
  const callable = receiverOf(shape);
  if (callable)
    return callable.functions
      .flatMap((func) => callable.nameOf(func) ?? [])
      .map((name) => `${name}(`);
  return formsOf(scope, shape).flatMap((form) => [...(fieldsOf(form)?.keys() ?? [])]);
}
