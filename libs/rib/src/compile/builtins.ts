import type { Span } from '@keelson/syntax';
import { ANY_TYPE } from '../check/needs';
import { quoted, report, type Scope } from '../check/scope';
import { BOOLEAN, typed } from '../check/shape';
import { expectSort, type Wanted } from '../check/sorts';
import { SLOT_BYTES, spendBytes } from '../runtime/frame';
import { lengthOf } from '../runtime/select';
import { caseValue, type Value } from '../runtime/value';
import type { Expression } from '../syntax/ast';
import { compile, constant, FAULTY, operation, type Code } from './code';
import { compileNot, compileTest } from './operators';

export const BUILTINS = ['some', 'ok', 'err', 'not', 'boolean', 'len', 'instance'];

const A_COLLECTION: Wanted = {
  noun: 'a list or a string',
  sorts: ['list', 'tuple', 'range', 'flags', 'map', 'string'],
  type: ANY_TYPE,
};
const LENGTH = typed({ kind: 'u64' });

export function compileBuiltin(scope: Scope, name: string, args: Expression[], span: Span): Code {
  if (name === 'ok' || name === 'err') return compileCase(scope, name, args, span);
  const [arg] = args;
  if (!arg || args.length > 1) {
    report(scope, `${quoted(name)} takes 1 argument, not ${args.length}`, span);
    return FAULTY;
  }
  if (name === 'not') return compileNot(scope, arg);
  if (name === 'boolean') return { shape: BOOLEAN, run: compileTest(scope, arg) };
  const code = compile(scope, arg);
  if (name === 'len') {
    expectSort(scope, code.shape, A_COLLECTION, arg.span);
    return {
      shape: LENGTH,
      run: operation(scope, span, [code], (frame, [value]) => lengthOf(frame, value!)),
    };
  }
  const run = operation<Value>(scope, span, [code], (frame, [value]) => {
    spendBytes(frame, SLOT_BYTES);
    return { kind: 'some', value: value! };
  });
  return { shape: { kind: 'some', inner: code.shape }, run };
}

const TEXT_OR_BYTES: Wanted = {
  noun: 'a string or bytes',
  sorts: ['string', 'list'],
  type: ANY_TYPE,
};

/** A body that is sent as it is. It is not among `BUILTINS`, as a component's own `raw` comes first. */
export function compileRaw(scope: Scope, args: Expression[], span: Span): Code {
  if (args.length !== 1) {
    report(scope, `\`raw\` takes 1 argument, not ${args.length}`, span);
    return FAULTY;
  }
  const code = compile(scope, args[0]!);
  expectSort(scope, code.shape, TEXT_OR_BYTES, args[0]!.span);
  const run = operation<Value>(scope, span, [code], (_frame, [value]) => ({
    ...caseValue('raw', value),
    raw: true,
  }));
  return { shape: { kind: 'case', name: 'raw', payload: code.shape, raw: true }, run };
}

/** Several arguments make a tuple, as they do in a pattern. */
export function compileCase(scope: Scope, name: string, args: Expression[], span: Span): Code {
  if (args.length === 0) return constant({ kind: 'case', name }, caseValue(name, undefined));
  const payload = compile(
    scope,
    args.length === 1 ? args[0]! : { kind: 'tuple', items: args, span },
  );
  const run = operation(scope, span, [payload], (frame, [value]) => {
    spendBytes(frame, SLOT_BYTES);
    return caseValue(name, value);
  });
  return { shape: { kind: 'case', name, payload: payload.shape }, run };
}
