// A value followed by any number of `.field`, `[index]` and `.function(…)`.
import type { Span } from '@keelson/syntax';
import { fieldShape } from '../check/fit';
import { inputFieldShape, LIST_TYPE, need } from '../check/needs';
import { quoted, report, reportIfReached, siteAt, suggest, type Scope } from '../check/scope';
import {
  ANY,
  BOOLEAN,
  describeShape,
  either,
  formsOf,
  INTEGER,
  sortOf,
  typed,
  type Shape,
} from '../check/shape';
import { A_SCALAR, AN_INTEGER, expectSort, isUnknown, unwrapHint } from '../check/sorts';
import { step, type Frame } from '../runtime/frame';
import { selectField, selectIndex } from '../runtime/select';
import type { Value } from '../runtime/value';
import { after, fold, type Maybe } from '../runtime/waiting';
import type { Expression, Step } from '../syntax/ast';
import { compile, type Code, type Link } from './code';
import { elementOf } from './loops';
import { compileMember } from './members';
import { compileHead } from './names';

export function compileSelection(scope: Scope, base: Expression, steps: Step[]): Code {
  const { code, taken } = compileHead(scope, base, steps);
  if (taken === steps.length) return code;
  let { shape } = code;
  const links: Link['apply'][] = [];
  for (let at = taken; at < steps.length;) {
    const link = compileMember(scope, shape, steps, at) ?? compileStep(scope, shape, steps[at]!);
    links.push(link.apply);
    shape = link.shape;
    at += link.taken;
  }
  const turn = (value: Value, at: number, frame: Frame): Maybe<Value> => links[at]!(value, frame);
  const { run } = code;
  return { shape, run: (frame) => fold(run(frame), links.length, frame, turn) };
}

function compileStep(scope: Scope, shape: Shape, node: Step): Link {
  const site = siteAt(scope, node.span);
  if (node.kind === 'field') {
    const apply = (value: Value, frame: Frame): Value => (
      step(frame, site),
      selectField(frame, value, node.name)
    );
    return { shape: selectedField(scope, shape, node.name, node.span), apply, taken: 1 };
  }
  if (node.kind === 'arguments') {
    report(scope, `${describeShape(shape)} is not a function`, node.span);
    return { shape: ANY, apply: () => null, taken: 1 };
  }
  const index = compile(scope, node.index);
  const apply = (value: Value, frame: Frame): Maybe<Value> =>
    after(index.run(frame), frame, (at) => (step(frame, site), selectIndex(frame, value, at)));
  return { shape: selectedItem(scope, shape, index.shape, node.index.span), apply, taken: 1 };
}

const RANGE_FIELDS = new Map([
  ['from', INTEGER],
  ['to', INTEGER],
  ['inclusive', BOOLEAN],
]);

export function fieldsOf(form: Shape): Map<string, Shape> | undefined {
  return form.kind === 'record' ? form.fields : form.kind === 'range' ? RANGE_FIELDS : undefined;
}

function selectedField(scope: Scope, shape: Shape, name: string, span: Span): Shape {
  const forms = formsOf(scope, shape);
  const found = forms.flatMap((form): Shape | [] => {
    if (form.kind === 'input') return inputFieldShape(scope, form, name, span);
    if (form.kind === 'typed' && form.type.kind === 'map')
      return { kind: 'typed', type: form.type.value, optional: true };
    const fields = fieldsOf(form);
    return form.kind === 'any' ? ANY : ((fields && fieldShape(scope, fields, name)) ?? []);
  });
  if (found.length > 0 || forms.length === 0) return either(found);
  const known = (): string[] => forms.flatMap((form) => [...(fieldsOf(form)?.keys() ?? [])]);
  const isCallable = forms.some((form) => ['worker', 'resource', 'handle'].includes(sortOf(form)));
  const hint = isCallable
    ? `to call a function, write \`${name}(…)\``
    : (unwrapHint(forms) ?? sequenceHint(forms, name) ?? suggest(scope, name, known, 'it has'));
  report(scope, `${describeShape(shape)} has no field ${quoted(name)}`, span, hint);
  return ANY;
}

function sequenceHint(forms: Shape[], name: string): string | undefined {
  if (!forms.some((form) => ['list', 'tuple', 'string'].includes(sortOf(form)))) return undefined;
  if (['length', 'len', 'size'].includes(name)) return 'write `len(…)`';
  return /^\d{1,9}$/.test(name) ? `write \`[${name}]\`` : undefined;
}

function selectedItem(scope: Scope, shape: Shape, index: Shape, span: Span): Shape {
  const literal = index.kind === 'literal' ? index.literal : undefined;
  if (literal?.kind === 'string') return selectedField(scope, shape, literal.value, span);
  const forms = formsOf(scope, shape);
  const sorts = formsOf(scope, index).map(sortOf);
  const mayBeKeyed = forms.some(
    (form) => isUnknown(form) || sortOf(form) === 'record' || sortOf(form) === 'map',
  );
  if (mayBeKeyed && sorts.some((sort) => sort !== 'integer' && sort !== 'range')) {
    if (index.kind === 'input') expectSort(scope, index, A_SCALAR, span);
    const [only] = forms;
    return forms.length === 1 && only!.kind === 'typed' && only!.type.kind === 'map'
      ? typed(only!.type.value)
      : ANY;
  }
  expectSort(scope, index, { ...AN_INTEGER, sorts: ['integer', 'range'] }, span);

  const at = literal?.kind === 'integer' ? Number(literal.value) : undefined;
  const found = forms.flatMap((form): Shape | [] => {
    if (form.kind === 'input') need(scope, form, LIST_TYPE, false);
    const items = form.kind === 'list' || form.kind === 'tuple' ? form.items : undefined;
    if (!items || at === undefined)
      return (sortOf(form) === 'map' ? undefined : elementOf(scope, form)) ?? [];
    if (!items[at] && forms.length === 1) {
      reportIfReached(
        scope,
        `index ${at} is out of range`,
        span,
        `there are ${items.length} items, counted from 0`,
      );
    }
    return items[at] ?? ANY;
  });
  if (found.length === 0 && forms.length > 0) {
    report(scope, `${describeShape(shape)} has no items`, span, unwrapHint(forms));
    return ANY;
  }
  if (!sorts.includes('range') && !sorts.includes('any')) return either(found);
  return index.kind === 'range' ? { kind: 'list', element: either(found) } : ANY;
}
