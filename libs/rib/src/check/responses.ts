// Checks the HTTP responses that a binding can give, and lists them by status.
import type { Span } from '@keelson/syntax';
import type { ResponseShape } from '../contract';
import { headerNameProblem, statusProblem } from '../runtime/http';
import { expectJson } from './fit';
import { inBranch, report, type Scope } from './scope';
import { branchesOf, describeShape, either, formsOf, type Shape, type ShapeOf } from './shape';
import { distinctTypes, typeOfShape } from './shape-type';
import { A_SCALAR, AN_INTEGER, expectSort, isUnknown, type Wanted } from './sorts';

const A_LINE: Wanted = { ...A_SCALAR, sorts: [...A_SCALAR.sorts, 'some', 'none'] };
const A_HEADER: Wanted = { ...A_LINE, sorts: [...A_LINE.sorts, 'list'] };

type Status = ResponseShape['status'];

export function checkResponses(
  scope: Scope,
  shape: Shape,
  responds: boolean,
  span: Span,
): ResponseShape[] {
  const branches = branchesOf(shape);
  const kinds = new Map<
    string,
    Omit<ResponseShape, 'bodies'> & { shapes: Shape[]; empty?: true }
  >();
  const add = (status: Status, body: Shape | undefined, mediaType?: string): void => {
    for (const branch of body ? branchesOf(body) : [undefined]) {
      const raw = branch && rawPayload(branch);
      const key = `${status} ${mediaType} ${raw !== undefined}`;
      if (!kinds.has(key))
        kinds.set(key, { status, mediaType, ...(raw && { raw: true }), shapes: [] });
      if (branch) kinds.get(key)!.shapes.push(raw ?? branch);
      else kinds.get(key)!.empty = true;
    }
  };
  const check = (): void => {
    for (const branch of branches) {
      if (responds && branch.kind === 'record' && branch.response) {
        for (const status of checkResponse(scope, branch, branch.span ?? span))
          add(status, branch.fields.get('body'), mediaTypeOf(branch));
      } else {
        expectBody(scope, branch, span);
        add(responds && branch.kind === 'any' ? 'default' : 200, branch);
      }
    }
  };
  if (branches.length > 1) inBranch(scope, check);
  else check();
  const bodies = new Set([...kinds.values()].flatMap((kind) => kind.shapes));
  const types = new Map([...bodies].map((body) => [body, typeOfShape(body)]));
  return [...kinds.values()].map(({ shapes, empty, ...kind }) => ({
    ...kind,
    ...(empty && shapes.length > 0 && { mayBeEmpty: true }),
    bodies: distinctTypes(shapes.map((body) => types.get(body)!)),
  }));
}

function rawPayload(shape: Shape): Shape | undefined {
  return shape.kind === 'case' && shape.raw ? shape.payload : undefined;
}

function expectBody(scope: Scope, body: Shape, span: Span): void {
  const branches = branchesOf(body);
  const values = branches.filter((each) => !rawPayload(each));
  expectJson(scope, values.length === branches.length ? body : either(values), span);
}

function mediaTypeOf({ fields }: ShapeOf<'record'>): string | undefined {
  const headers = fields.get('headers');
  if (headers?.kind !== 'record') return undefined;
  const [, type] =
    [...headers.fields].find(([name]) => name.toLowerCase() === 'content-type') ?? [];
  return type?.kind === 'literal' && type.literal.kind === 'string'
    ? type.literal.value
    : undefined;
}

function checkResponse(scope: Scope, { fields }: ShapeOf<'record'>, span: Span): Set<Status> {
  const spanOf = (shape: Shape): Span => (shape.kind === 'literal' ? shape.literal.span : span);
  const [status, headers, body] = [fields.get('status'), fields.get('headers'), fields.get('body')];
  if (body) expectBody(scope, body, span);

  for (const form of headers ? formsOf(scope, headers) : []) {
    if (form.kind !== 'record') {
      if (!isUnknown(form))
        report(scope, `expected a record of headers, got ${describeShape(form)}`, spanOf(form));
      continue;
    }
    for (const [name, value] of form.fields) {
      const problem = headerNameProblem(name);
      if (problem) report(scope, problem, form.span ?? span);
      if (value.kind !== 'list') expectSort(scope, value, A_HEADER, spanOf(value));
      else
        for (const line of value.items ?? [value.element])
          expectSort(scope, line, A_LINE, spanOf(line));
    }
  }

  if (!status) return new Set([200]);
  const hint = 'this record is an HTTP response; to send it as data, write `{body: …}` around it';
  return new Set(
    expectSort(scope, status, AN_INTEGER, spanOf(status), hint).map((form) => {
      if (form.kind !== 'literal' || form.literal.kind !== 'integer') return 'default';
      const problem = statusProblem(form.literal.value);
      if (problem) report(scope, problem, form.literal.span);
      return Number(form.literal.value);
    }),
  );
}
