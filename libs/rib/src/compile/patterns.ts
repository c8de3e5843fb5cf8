import type { Span } from '@keelson/syntax';
import { isJsonObject } from '@keelson/types';
import { catalogOf } from '../check/catalog';
import type { Cover } from '../check/coverage';
import { fieldShape } from '../check/fit';
import { ANY_TYPE, inputFieldShape, inputPartShape, need } from '../check/needs';
import { define, quoted, report, suggest, type Scope } from '../check/scope';
import { ANY, describeShape, either, formsOf, NONE, sortOf, type Shape } from '../check/shape';
import { A_BOOLEAN, A_NUMBER, A_STRING, isUnknown } from '../check/sorts';
import { spendScan, spendSteps, type Frame } from '../runtime/frame';
import { asBoolean, asCase, asNumber, asString, inputField, isNone } from '../runtime/input';
import { foldName } from '../runtime/names';
import { compare } from '../runtime/operators';
import { recordField, sequenceOf } from '../runtime/select';
import { is, type Value } from '../runtime/value';
import type { Literal, Name, Pattern } from '../syntax/ast';
import { literalValue } from './data';

/** `test` also stores the pattern's variables. */
export interface CompiledPattern {
  test: (frame: Frame, value: Value) => boolean;
  cover: Cover;
}

const WILDCARD: CompiledPattern = { test: () => true, cover: 'all' };

export function compilePattern(
  scope: Scope,
  node: Pattern,
  shape: Shape,
  outermost = false,
): CompiledPattern {
  switch (node.kind) {
    case 'name': {
      const name = { text: node.name, span: node.span };
      if (node.name === '_') return WILDCARD;
      if (node.name === 'none' || node.name === 'some')
        return optionPattern(scope, name, undefined, shape);
      if (namesCase(scope, node.name, shape, outermost))
        return casePattern(scope, name, undefined, shape);
      return bind(scope, name, shape, WILDCARD);
    }
    case 'alias':
      return bind(scope, node.name, shape, compilePattern(scope, node.pattern, shape, outermost));
    case 'case': {
      const isOption =
        /^(some|none)$/i.test(node.name.text) && !declaresCase(scope, node.name.text, shape);
      return (isOption ? optionPattern : casePattern)(scope, node.name, node.payload, shape);
    }
    case 'items':
      return itemsPattern(scope, node.items, shape, node.span);
    case 'record':
      return recordPattern(scope, node, shape);
    default:
      return literalPattern(scope, node, shape);
  }
}

function bind(
  scope: Scope,
  name: Name,
  shape: Shape,
  { test, cover }: CompiledPattern,
): CompiledPattern {
  const slot = define(scope, name, shape);
  return { cover, test: (frame, value) => ((frame.slots[slot] = value), test(frame, value)) };
}

function declaresCase(scope: Scope, name: string, shape: Shape): boolean {
  const folded = foldName(name);
  return formsOf(scope, shape).some(
    (form) => form.kind === 'case' && foldName(form.name) === folded,
  );
}

/** A bare name is a case if the subject has one of that name, and else a variable. */
function namesCase(scope: Scope, name: string, shape: Shape, outermost: boolean): boolean {
  if (name === 'ok' || name === 'err' || declaresCase(scope, name, shape)) return true;
  const forms = formsOf(scope, shape);
  // Where the subject's cases are not known, any case of the component will do.
  const isOpen = forms.some(
    (form) => (form.kind === 'case' && !form.declared) || (outermost && isUnknown(form)),
  );
  return isOpen && catalogOf(scope).cases.get(foldName(name))?.hasPayload === false;
}

/** What `narrow` gives for the subject's forms. If it gives nothing, the pattern cannot fit. */
function narrowed<Part>(
  scope: Scope,
  shape: Shape,
  span: Span,
  what: string,
  narrow: (form: Shape) => Part | undefined,
  hint?: (forms: Shape[]) => string | undefined,
): Part[] {
  const forms = formsOf(scope, shape);
  const parts = forms.map(narrow).filter((part) => part !== undefined);
  if (parts.length === 0 && forms.length > 0) {
    report(
      scope,
      `${what} cannot match ${describeShape(shape)}`,
      span,
      hint?.(forms) ?? usualPatterns(scope, what, forms),
    );
  }
  return parts;
}

function usualPatterns(scope: Scope, what: string, forms: Shape[]): string | undefined {
  const cases = (): string[] =>
    forms.flatMap((form) =>
      form.kind === 'case'
        ? form.name
        : form.kind === 'some' || form.kind === 'none'
          ? form.kind
          : [],
    );
  return suggest(scope, what.replaceAll('`', ''), cases, 'its cases are');
}

function join(shapes: Shape[]): Shape {
  return shapes.length === 0 ? ANY : either(shapes);
}

function optionPattern(
  scope: Scope,
  name: Name,
  payload: Pattern | undefined,
  shape: Shape,
): CompiledPattern {
  const isSome = name.text.toLowerCase() === 'some';
  if (!isSome && declaresCase(scope, 'none', shape))
    return casePattern(scope, name, payload, shape);
  if (!isSome && payload) report(scope, '`none` holds no value', payload.span);
  const isOptional = shape.kind === 'typed' && shape.optional && shape.type.kind !== 'option';
  const inners: Shape[] = isOptional
    ? [{ ...shape, optional: false }]
    : narrowed(scope, shape, name.span, quoted(name.text), (form): Shape[] | undefined => {
        if (form.kind !== 'input') {
          return form.kind === 'some'
            ? [form.inner]
            : form.kind === 'none'
              ? []
              : form.kind === 'any'
                ? [ANY]
                : undefined;
        }
        need(scope, form, { kind: 'option', inner: ANY_TYPE });
        return [{ ...form, base: form.need, level: scope.level }];
      }).flat();
  if (!isSome)
    return { test: (_frame, value) => isNone(value), cover: { name: 'none', payload: 'all' } };
  const { test, cover } = payload ? compilePattern(scope, payload, join(inners)) : WILDCARD;
  return {
    test: (frame, value) =>
      is(value, 'some')
        ? test(frame, value.value)
        : is(value, 'input') && !isNone(value) && test(frame, value),
    cover: { name: 'some', payload: cover },
  };
}

function casePattern(
  scope: Scope,
  name: Name,
  payload: Pattern | undefined,
  shape: Shape,
): CompiledPattern {
  const folded = foldName(name.text);
  const payloads = narrowed(
    scope,
    shape,
    name.span,
    quoted(name.text),
    (form): Shape[] | undefined => {
      if (form.kind === 'input') return [inputPartShape(scope, form, name.text)];
      if (form.kind !== 'case') return form.kind === 'any' ? [ANY] : undefined;
      if (foldName(form.name) === folded) return [form.payload ?? NONE];
      return form.declared ? undefined : [];
    },
  ).flat();
  const { test, cover } = payload ? compilePattern(scope, payload, join(payloads)) : WILDCARD;
  return {
    test(frame, value) {
      const given = asCase(frame, value);
      if (!given) return false;
      if (given.name !== name.text) {
        spendScan(frame, given.name);
        if (foldName(given.name) !== folded) return false;
      }
      return test(frame, given.payload ?? null);
    },
    cover: { name: name.text, payload: cover },
  };
}

function literalPattern(scope: Scope, literal: Literal, shape: Shape): CompiledPattern {
  const wanted =
    literal.kind === 'string' ? A_STRING : literal.kind === 'boolean' ? A_BOOLEAN : A_NUMBER;
  const folded = foldName(`${literal.value}`);
  narrowed(
    scope,
    shape,
    literal.span,
    literal.kind === 'string' ? quoted(literal.value) : wanted.noun,
    (form) => {
      if (form.kind === 'input') need(scope, form, wanted.type, false);
      if (form.kind === 'case' && form.declared && foldName(form.name) !== folded) return undefined;
      return isUnknown(form) || wanted.sorts.includes(sortOf(form)) || undefined;
    },
  );
  const expected = literalValue(literal);
  const read =
    literal.kind === 'string' ? asString : literal.kind === 'boolean' ? asBoolean : asNumber;
  return {
    test: (frame, value) => read(value) !== undefined && compare(frame, '==', expected, value),
    cover: wanted === A_NUMBER ? 'part' : { name: `${literal.value}`, payload: 'all' },
  };
}

function itemsPattern(scope: Scope, items: Pattern[], shape: Shape, span: Span): CompiledPattern {
  let isTotal = true;
  const rows = narrowed(
    scope,
    shape,
    span,
    `a pattern of ${items.length} items`,
    (form): Shape[] | undefined => {
      if (form.kind === 'tuple') return form.items.length === items.length ? form.items : undefined;
      isTotal = false;
      const element =
        form.kind === 'list'
          ? form.element
          : form.kind === 'input'
            ? inputPartShape(scope, form)
            : form;
      return form.kind === 'list' || isUnknown(form) ? items.map(() => element) : undefined;
    },
  );
  const parts = items.map((item, at) =>
    compilePattern(scope, item, join(rows.map((row) => row[at]!))),
  );
  return {
    test(frame, value) {
      if (
        !is(value, 'list') &&
        !is(value, 'tuple') &&
        !(is(value, 'input') && Array.isArray(value.json))
      )
        return false;
      const given = sequenceOf(frame, value);
      spendSteps(frame, parts.length);
      return (
        given.length === parts.length && parts.every(({ test }, at) => test(frame, given.at(at)!))
      );
    },
    cover: isTotal && parts.every((part) => part.cover === 'all') ? 'all' : 'part',
  };
}

function recordPattern(
  scope: Scope,
  { fields, span }: Pattern & { kind: 'record' },
  shape: Shape,
): CompiledPattern {
  const forms = narrowed(scope, shape, span, 'a record pattern', (form) =>
    form.kind === 'record' || isUnknown(form) ? form : undefined,
  );
  const parts = fields.map(({ name, pattern }) => {
    const shapes = forms.flatMap((form) => {
      if (form.kind === 'record') return fieldShape(scope, form.fields, name.text) ?? [];
      return form.kind === 'input' ? inputFieldShape(scope, form, name.text, name.span) : ANY;
    });
    if (shapes.length === 0 && forms.length > 0) {
      const known = (): string[] =>
        forms.flatMap((form) => (form.kind === 'record' ? [...form.fields.keys()] : []));
      report(
        scope,
        `${describeShape(shape)} has no field ${quoted(name.text)}`,
        name.span,
        suggest(scope, name.text, known, 'it has'),
      );
    }
    return { name: name.text, ...compilePattern(scope, pattern, join(shapes)) };
  });
  return {
    test(frame, value) {
      if (!is(value, 'record') && !(is(value, 'input') && isJsonObject(value.json))) return false;
      spendSteps(frame, parts.length);
      return parts.every(({ name, test, cover }) => {
        const field =
          value.kind === 'record'
            ? recordField(frame, value, name)
            : inputField(frame, value, name);
        // A field that a request left out matches `none`, but gives a variable nothing to hold.
        if (
          field === undefined ||
          (cover === 'all' && is(field, 'input') && field.json === undefined)
        )
          return false;
        return test(frame, field);
      });
    },
    cover: shape.kind === 'typed' && parts.every((part) => part.cover === 'all') ? 'all' : 'part',
  };
}
