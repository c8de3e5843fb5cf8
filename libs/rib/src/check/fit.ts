// Whether a shape can meet a type: the static twin of runtime/convert.ts.
import type { Span } from '@keelson/syntax';
import {
  compileReader,
  formatPath,
  isIntegerType,
  printType,
  resolveType,
  resultCases,
  tagsOf,
  ValueError,
  type Case,
  type Type,
  type TypeOf,
} from '@keelson/types';
import { findName } from '../runtime/names';
import { ANY_TYPE, need } from './needs';
import { diagnose, quoted, suggest, type Scope } from './scope';
import {
  branchesOf,
  describeShape,
  formsOf,
  INTEGER,
  NUMBER,
  sortOf,
  STRING,
  typed,
  type Shape,
  type Sort,
} from './shape';

interface Problem {
  message: string;
  path: (string | number)[];
  /** Whether every value fails, those of one branch or case, or only a missing one. */
  fails: 'always' | 'in a branch' | 'if absent';
  span?: Span;
  hint?: string;
}

interface Fitting {
  scope: Scope;
  /** Pairs under way: a recursive type fits unless some other part of it does not. */
  assumed: [Type, Type][];
  depth: number;
  /** How many choices enclose the shape at hand. */
  choices: number;
  /** It stands for the items of a list, which may have none. */
  repeated?: boolean;
}

const MAX_DEPTH = 64;
const MAX_PROBLEMS = 8;
const UNIT: Type = { kind: 'unit' };

/** Reports each way in which `shape` misses `type`. `root` starts the paths in the messages. */
export function expectType(
  scope: Scope,
  shape: Shape,
  type: Type,
  span: Span,
  root?: string,
): void {
  for (const problem of fit({ scope, assumed: [], depth: 0, choices: 0 }, shape, type)) {
    const path = formatPath(root === undefined ? problem.path : [root, ...problem.path]);
    // A contract is a promise about every answer, so there one bad branch is enough.
    const isError =
      problem.fails === 'always' || (problem.fails === 'in a branch' && scope.context.contract);
    const inner = problem.span;
    const at = inner && inner.from >= span.from && inner.to <= span.to ? inner : span;
    diagnose(
      scope,
      isError ? 'error' : 'warning',
      path ? `${path}: ${problem.message}` : problem.message,
      at,
      problem.hint,
    );
  }
}

/** The value leaves as JSON, whatever it is. */
export function expectJson(scope: Scope, shape: Shape, span: Span): void {
  expectType(scope, shape, ANY_TYPE, span);
}

function problem(message: string, hint?: string, span?: Span): Problem[] {
  return [{ message, path: [], fails: 'always', hint, span }];
}

function fitAt(fitting: Fitting, step: string | number, shape: Shape, type: Type): Problem[] {
  return fit(fitting, shape, type).map((each) => ({ ...each, path: [step, ...each.path] }));
}

function fit(fitting: Fitting, shape: Shape, written: Type): Problem[] {
  const { scope, assumed } = fitting;
  const type = resolveType(written, scope.definitions);
  if (fitting.depth > MAX_DEPTH || scope.fuel < 0) return [];
  if (shape === NUMBER) return fit(fitting, INTEGER, type);
  const source = shape.kind === 'typed' ? resolveType(shape.type, scope.definitions) : undefined;
  if (source && (source === type || type.kind === 'any')) return [];
  if (source && assumed.some(([from, to]) => from === source && to === type)) return [];

  const forms = shape.kind === 'either' ? branchesOf(shape) : formsOf(scope, shape);
  const inner: Fitting = {
    scope,
    repeated: fitting.repeated || (shape.kind === 'list' && !shape.items),
    assumed: source ? [...assumed, [source, type]] : assumed,
    depth: fitting.depth + 1,
    choices: fitting.choices + Number(forms.length > 1),
  };
  if (source?.kind === 'option' && type.kind !== 'option') {
    const present = fit(inner, typed(source.inner), type);
    return present.length > 0 ? present : [mayBeAbsent(type)];
  }
  const results = forms.map((form) =>
    shape.kind === 'either' ? fit(inner, form, type) : fitForm(inner, form, type, shape),
  );
  const allFail = results.every((problems) => problems.some((each) => each.fails === 'always'));
  const distinct = new Map(
    results.flat().map((each) => [formatPath(each.path) + each.message, each]),
  );
  return [...distinct.values()]
    .slice(0, MAX_PROBLEMS)
    .map((each) => (allFail || each.fails !== 'always' ? each : { ...each, fails: 'in a branch' }));
}

function mayBeAbsent(type: Type): Problem {
  const message = `expected \`${printType(type)}\`, but this may be none`;
  return { message, path: [], fails: 'if absent', hint: 'use `match` to give it a default' };
}

/** `whole` is the shape that `form` came from, and has the better name. */
function fitForm(fitting: Fitting, form: Shape, type: Type, whole: Shape): Problem[] {
  const { scope } = fitting;
  if (form.kind === 'any') return [];
  if (form.kind === 'input') {
    need(
      scope,
      form,
      type,
      fitting.choices === 0 && (!fitting.repeated || form.base !== undefined),
    );
    return [];
  }
  if (form.kind === 'some')
    return fit(fitting, form.inner, type.kind === 'option' ? type.inner : type);
  if (type.kind === 'option')
    return form.kind === 'none'
      ? []
      : fit(fitting, form.kind === 'case' ? form : whole, type.inner);
  const span =
    form.kind === 'literal' ? form.literal.span : form.kind === 'record' ? form.span : undefined;
  return (
    fitStructure(fitting, form, type) ??
    problem(
      `expected \`${printType(type)}\`, got ${describeShape(whole)}`,
      hintFor(form, type),
      span,
    )
  );
}

function hintFor(form: Shape, type: Type): string | undefined {
  const sort = sortOf(form);
  if (type.kind === 'unit') return 'end with `none` to give no value';
  if (type.kind === 'string' && (sort === 'integer' || sort === 'float'))
    return 'make it text with "${…}"';
  if (
    form.kind === 'literal' &&
    sort === 'string' &&
    /^(-?[\d.]+|true|false)$/.test(`${form.literal.value}`)
  ) {
    return `this is text; write ${form.literal.value} as code, in \`\${…}\` and without quotes`;
  }
  return form.kind === 'case' && form.declared ? 'use `match` to take out its value' : undefined;
}

/** Undefined if the form is of the wrong sort altogether. */
function fitStructure(fitting: Fitting, form: Shape, type: Type): Problem[] | undefined {
  switch (type.kind) {
    case 'any':
      if (form.kind === 'worker')
        return problem('a worker is not a value', 'call one of its functions');
      if (form.kind === 'case' && form.raw)
        return problem('`raw(…)` can only be the body of a response');
      return partsOf(form).flatMap((part) => fit(fitting, part, type));
    case 'unit':
      return form.kind === 'none' || (form.kind === 'tuple' && form.items.length === 0)
        ? []
        : undefined;
    case 'list':
      return fitItems(fitting, form, type.element);
    case 'tuple': {
      const items = form.kind === 'tuple' || form.kind === 'list' ? form.items : undefined;
      if (!items)
        return form.kind === 'list'
          ? type.items.flatMap((each, at) => fitAt(fitting, at, form.element, each))
          : undefined;
      if (items.length !== type.items.length)
        return problem(`expected ${type.items.length} items, got ${items.length}`);
      return items.flatMap((item, at) => fitAt(fitting, at, item, type.items[at]!));
    }
    case 'record':
      return fitRecord(fitting, form, type);
    case 'union':
      return fitUnion(fitting, form, type);
    case 'map':
      if (form.kind === 'record')
        return [...form.fields].flatMap(([name, each]) => fitAt(fitting, name, each, type.value));
      return fitItems(fitting, form, { kind: 'tuple', items: [type.key, type.value] });
    case 'result':
      return fitCase(fitting, form, resultCases(type), type);
    case 'variant':
      return fitCase(fitting, form, type.cases, type);
    case 'enum':
      return fitCase(
        fitting,
        form,
        type.cases.map((name) => ({ name })),
        type,
      );
    case 'flags':
      if (form.kind === 'record' && form.fields.size === 0) return [];
      return fitItems(fitting, form, { kind: 'enum', cases: type.flags, name: type.name });
    default:
      return fitScalar(form, type);
  }
}

function partsOf(form: Shape): Shape[] {
  if (form.kind === 'record') return [...form.fields.values()];
  if (form.kind === 'list') return form.items ?? [form.element];
  if (form.kind === 'tuple') return form.items;
  return form.kind === 'case' && form.payload ? [form.payload] : [];
}

function fitItems(fitting: Fitting, form: Shape, element: Type): Problem[] | undefined {
  const type = form.kind === 'typed' ? form.type : undefined;
  if (type?.kind === 'map')
    return fit(fitting, typed({ kind: 'tuple', items: [type.key, type.value] }), element);
  const flags =
    form.kind === 'flags' ? form.names : type?.kind === 'flags' ? type.flags : undefined;
  if (flags)
    return flags.flatMap((name) => fit(fitting, { kind: 'case', name, bare: true }, element));
  if (form.kind === 'range') return fit(fitting, INTEGER, element);
  if (form.kind !== 'list' && form.kind !== 'tuple') return undefined;
  if (form.kind === 'list' && !form.items) return fitAt(fitting, 0, form.element, element);
  return form.items!.flatMap((item, at) => fitAt(fitting, at, item, element));
}

export function fieldShape(
  scope: Scope,
  fields: Map<string, Shape>,
  name: string,
): Shape | undefined {
  if (fields.has(name) || !scope.context.contract) return fields.get(name);
  scope.fuel -= fields.size;
  return fields.get(findName(name, [...fields.keys()]) ?? name);
}

function fitRecord(fitting: Fitting, form: Shape, type: TypeOf<'record'>): Problem[] | undefined {
  if (form.kind !== 'record') return sortOf(form) === 'map' ? [] : undefined;
  const { scope } = fitting;
  return type.fields.flatMap((field) => {
    const given = fieldShape(scope, form.fields, field.name);
    const mayLack = field.optional || field.type.kind === 'option';
    if (!given) {
      if (mayLack) return [];
      const extras = (): string[] =>
        [...form.fields.keys()].filter((name) => !type.fields.some((each) => each.name === name));
      const near = suggest(scope, field.name, extras)?.replace(
        /^did you mean (.*)\?$/,
        'is $1 a misspelling of it?',
      );
      return problem(
        `the field ${quoted(field.name)} is missing`,
        near ?? `add it, as \`${printType(field.type)}\``,
        form.span,
      );
    }
    const wanted: Type =
      field.optional && field.type.kind !== 'option'
        ? { kind: 'option', inner: field.type }
        : field.type;
    const problems = fitAt(fitting, field.name, given, wanted);
    const isUnsure = problems.length === 0 && !mayLack && given.kind === 'typed' && given.optional;
    return isUnsure ? [{ ...mayBeAbsent(field.type), path: [field.name] }] : problems;
  });
}

/** The other fields are looked at if the source spells the tag out. */
function fitUnion(fitting: Fitting, form: Shape, type: TypeOf<'union'>): Problem[] | undefined {
  if (form.kind !== 'record') return sortOf(form) === 'map' ? [] : undefined;
  const given = fieldShape(fitting.scope, form.fields, type.tag);
  if (!given) return problem(`the field ${quoted(type.tag)} is missing`, undefined, form.span);
  if (given.kind !== 'literal') return fit(fitting, form, ANY_TYPE);
  const { value, span } = given.literal;
  const chosen = type.cases[tagsOf(type).map(String).indexOf(String(value))];
  if (chosen) return fitRecord(fitting, form, chosen);
  const hint = suggest(fitting.scope, String(value), () => tagsOf(type).map(String), 'it has');
  return problem(`no case has the ${quoted(type.tag)} ${quoted(String(value))}`, hint, span);
}

function fitCase(fitting: Fitting, form: Shape, cases: Case[], type: Type): Problem[] | undefined {
  const { scope } = fitting;
  if (form.kind === 'typed') return form.type.kind === 'string' ? [] : undefined;
  const literal =
    form.kind === 'literal' && form.literal.kind === 'string' ? form.literal : undefined;
  const given = form.kind === 'case' ? form.name : literal?.value;
  if (given === undefined) return undefined;
  const names = cases.map((each) => each.name);
  scope.fuel -= names.length >> 3;
  const name = literal && !scope.context.contract ? given : findName(given, names);
  const found = cases.find((each) => each.name === name);
  if (!found) {
    const hint = suggest(scope, given, () => names, 'it has');
    return problem(`\`${printType(type)}\` has no ${quoted(given)}`, hint, literal?.span);
  }
  const payload = form.kind === 'case' ? form.payload : undefined;
  return fitAt(fitting, found.name, payload ?? { kind: 'none' }, found.type ?? UNIT);
}

const SOURCES: Partial<Record<Type['kind'], Sort[]>> = {
  bool: ['boolean'],
  string: ['string', 'char', 'handle'],
  char: ['char', 'string', 'integer'],
  handle: ['handle', 'resource', 'string'],
};

function fitScalar(form: Shape, type: Type): Problem[] | undefined {
  if (form.kind === 'literal') {
    try {
      compileReader(type)(form.literal.value);
      return [];
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      return problem(error.reason, hintFor(form, type), form.literal.span);
    }
  }
  if (form.kind === 'case') return type.kind === 'string' && !form.payload ? [] : undefined;
  const sort = sortOf(form);
  if (type.kind === 'handle') {
    const given =
      form.kind === 'resource' ? form.maker.result : form.kind === 'typed' ? form.type : undefined;
    if (given?.kind === 'handle' && given.resource !== type.resource) return undefined;
  }
  if (sort === 'float' && isIntegerType(type)) {
    return [{ message: `expected \`${type.kind}\`, got a float`, path: [], fails: 'in a branch' }];
  }
  // A 64-bit integer may be given as decimal text, and a component may return it so.
  if (sort === 'string' && /^[us]64$/.test(type.kind)) {
    return [
      {
        message: `expected \`${type.kind}\`, got ${describeShape(STRING)}`,
        path: [],
        fails: 'in a branch',
      },
    ];
  }
  return (SOURCES[type.kind] ?? ['integer', 'float', 'char']).includes(sort) ? [] : undefined;
}
