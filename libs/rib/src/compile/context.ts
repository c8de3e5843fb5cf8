// `request` and `worker`.
import type { Span } from '@keelson/syntax';
import { partShape } from '../check/needs';
import { quoted, report, suggest, type Scope } from '../check/scope';
import { STRING, typed, type Shape } from '../check/shape';
import { requestPart, type RequestPart } from '../runtime/input';
import { layoutOf, record } from '../runtime/value';
import type { Step } from '../syntax/ast';
import { constant, FAULTY, operation, type Code, type Head } from './code';
import { compileOwnCall } from './members';

export const REQUEST_FIELDS = new Map<string, RequestPart>([
  ['path', 'path'],
  ['query', 'query'],
  ['headers', 'header'],
  ['header', 'header'],
  ['cookies', 'cookies'],
  ['body', 'body'],
  ['raw', 'raw'],
  ['auth', 'auth'],
  ['user', 'auth'],
]);

function compilePart(scope: Scope, part: RequestPart): Code {
  const input = part === 'body' ? scope.context.contract?.input : undefined;
  scope.needs.reads++;
  return {
    shape: input ? typed(input) : partShape(scope, part),
    run: (frame) => requestPart(frame, part),
  };
}

function recordOf(scope: Scope, span: Span, fields: Map<string, Code>): Code {
  const layout = layoutOf([...fields.keys()]);
  const shape: Shape = {
    kind: 'record',
    fields: new Map([...fields].map(([name, code]) => [name, code.shape])),
  };
  return {
    shape,
    run: operation(scope, span, [...fields.values()], (_frame, values) => record(layout, values)),
  };
}

export function compileRequest(scope: Scope, span: Span, next: Step | undefined): Head {
  if (next?.kind !== 'field') {
    const names = ['path', 'query', 'headers', 'body', ...(scope.context.auth ? ['auth'] : [])];
    const fields = new Map(
      names.map((name) => [name, compilePart(scope, REQUEST_FIELDS.get(name)!)]),
    );
    // A request need not have a body, and `request` as a whole is there all the same.
    const body: Code['run'] = (frame) => ({
      ...requestPart(frame, 'body'),
      json: frame.request.body ?? null,
    });
    fields.set('body', { ...fields.get('body')!, run: body });
    return { code: recordOf(scope, span, fields), taken: 0 };
  }
  const part = REQUEST_FIELDS.get(next.name);
  if (!part) {
    const hint = suggest(
      scope,
      next.name,
      () => ['path', 'query', 'headers', 'cookies', 'body', 'raw', 'auth'],
      'it has',
    );
    report(scope, `\`request\` has no field ${quoted(next.name)}`, next.span, hint);
  } else if (part === 'auth' && scope.context.auth === false) {
    const hint = 'require a token with `auth`, on the route or the API';
    report(
      scope,
      `\`request.${next.name}\` has no claims, as this route takes no token`,
      next.span,
      hint,
    );
  }
  return { code: part ? compilePart(scope, part) : FAULTY, taken: 1 };
}

export function workerFacts({
  worker: { named, functionName, response },
}: Scope): Map<string, Code> {
  const facts = new Map<string, Code>();
  if (named) facts.set('name', { shape: STRING, run: (frame) => frame.worker!.name });
  if (functionName !== undefined) facts.set('function_name', constant(STRING, functionName));
  if (response) facts.set('response', { shape: response, run: (frame) => frame.response });
  return facts;
}

const UNAVAILABLE = new Map([
  ['name', 'it is the value of `workerName`, in the fields that follow it'],
  ['function_name', 'it needs a `functionName`'],
  ['response', 'it is the result of `functionName`, and only `response` can read it'],
]);

export function compileWorkerFacts(scope: Scope, span: Span, steps: Step[]): Head {
  const [next] = steps;
  const facts = workerFacts(scope);
  if (next?.kind !== 'field') return { code: recordOf(scope, span, facts), taken: 0 };
  if (steps[1]?.kind === 'arguments') {
    return { code: compileOwnCall(scope, steps.slice(0, 2), span).code, taken: 2 };
  }
  const name = next.name === 'function-name' ? 'function_name' : next.name;
  const code = facts.get(name);
  if (code) return { code, taken: 1 };
  if (UNAVAILABLE.has(name))
    report(scope, `\`worker.${name}\` is not known here`, next.span, UNAVAILABLE.get(name));
  else
    report(
      scope,
      `\`worker\` has no field ${quoted(name)}`,
      next.span,
      suggest(scope, name, () => UNAVAILABLE.keys(), 'it has'),
    );
  return { code: FAULTY, taken: 1 };
}
