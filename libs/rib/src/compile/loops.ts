import { inputPartShape, LIST_TYPE, need } from '../check/needs';
import { define, inBranch, report, reportIfReached, type Scope } from '../check/scope';
import {
  ANY,
  describeShape,
  either,
  formsOf,
  INTEGER,
  STRING,
  typed,
  type Shape,
} from '../check/shape';
import { unwrapHint } from '../check/sorts';
import { SLOT_BYTES, spendBytes, spendSteps, type Frame } from '../runtime/frame';
import { entriesOf, makeList, type Sequence } from '../runtime/select';
import type { Value } from '../runtime/value';
import { after, fold } from '../runtime/waiting';
import type { Expression, ExpressionOf } from '../syntax/ast';
import { compile, operation, type Code } from './code';

/** The shape of a form's items, if it has any. */
export function elementOf(scope: Scope, form: Shape): Shape | undefined {
  if (form.kind === 'any') return ANY;
  if (form.kind === 'input') return inputPartShape(scope, form);
  if (form.kind === 'list') return form.element;
  if (form.kind === 'range') return INTEGER;
  if (form.kind === 'tuple') {
    scope.fuel -= form.items.length;
    return either(form.items);
  }
  const type = form.kind === 'typed' ? form.type : undefined;
  if (type?.kind === 'map') return typed({ kind: 'tuple', items: [type.key, type.value] });
  return form.kind === 'flags' || type?.kind === 'flags' ? STRING : undefined;
}

/** `element` must be asked for inside the loop's body, where an item is known to be present. */
function compileSource(scope: Scope, node: Expression): { code: Code; element: () => Shape } {
  const code = compile(scope, node);
  if (node.kind === 'range' && !node.to) reportIfReached(scope, 'this range has no end', node.span);
  const forms = formsOf(scope, code.shape);
  for (const form of forms)
    if (form.kind === 'input') need(scope, form, LIST_TYPE, forms.length === 1);
  const element = (): Shape => {
    const elements = forms.flatMap((form) => elementOf(scope, form) ?? []);
    if (elements.length > 0 || forms.length === 0) return either(elements);
    report(
      scope,
      `expected a list or a range, got ${describeShape(code.shape)}`,
      node.span,
      unwrapHint(forms),
    );
    return ANY;
  };
  return { code, element };
}

/** Pays for every turn first, so that a loop that is too long is refused before it starts. */
function startLoop(frame: Frame, source: Value): Sequence {
  const items = entriesOf(frame, source);
  spendSteps(frame, items.length);
  return items;
}

export function compileFor(scope: Scope, node: ExpressionOf<'for'>): Code {
  const source = compileSource(scope, node.source);
  const { slot, body } = inBranch(scope, () => ({
    slot: define(scope, node.item, source.element()),
    body: compile(scope, node.body),
  }));
  const append = (value: Value, results: Value[]): Value[] => (results.push(value), results);
  const run = operation(scope, node.span, [source.code], (frame, [value]) => {
    const items = startLoop(frame, value!);
    const { site } = frame;
    spendBytes(frame, items.length * SLOT_BYTES);
    const results = fold<Value[], Frame>([], items.length, frame, (sofar, at) => {
      frame.slots[slot] = items.at(at)!;
      return after(body.run(frame), sofar, append);
    });
    return after(results, frame, (all) => {
      frame.site = site;
      return makeList(frame, all);
    });
  });
  return { shape: { kind: 'list', element: body.shape }, run };
}

export function compileReduce(scope: Scope, node: ExpressionOf<'reduce'>): Code {
  const source = compileSource(scope, node.source);
  const initial = compile(scope, node.initial);
  // After the first turn the total is whatever the body gave, which is not known yet.
  const { totalSlot, itemSlot, body } = inBranch(scope, () => ({
    totalSlot: define(scope, node.total, ANY),
    itemSlot: define(scope, node.item, source.element()),
    body: compile(scope, node.body),
  }));
  const run = operation(scope, node.span, [source.code, initial], (frame, [value, start]) => {
    const items = startLoop(frame, value!);
    return fold<Value, Frame>(start!, items.length, frame, (total, at) => {
      frame.slots[totalSlot] = total;
      frame.slots[itemSlot] = items.at(at)!;
      return body.run(frame);
    });
  });
  return { shape: either([initial.shape, body.shape]), run };
}
