// What operators need of their operands: a sort of value, not one type.
import type { Span } from '@keelson/syntax';
import type { Type } from '@keelson/types';
import { ANY_TYPE, need, NUMBER_TYPE } from './needs';
import { report, type Scope } from './scope';
import { describeShape, formsOf, sortOf, type Shape, type Sort } from './shape';

export interface Wanted {
  noun: string;
  sorts: Sort[];
  /** What a part of the request is then read as. */
  type: Type;
}

export const A_NUMBER: Wanted = {
  noun: 'a number',
  sorts: ['integer', 'float'],
  type: NUMBER_TYPE,
};
export const AN_INTEGER: Wanted = { noun: 'an integer', sorts: ['integer'], type: { kind: 's64' } };
export const A_BOOLEAN: Wanted = {
  noun: 'true or false',
  sorts: ['boolean'],
  type: { kind: 'bool' },
};
export const A_STRING: Wanted = {
  noun: 'a string',
  sorts: ['string', 'char', 'case'],
  type: { kind: 'string' },
};
export const A_SCALAR: Wanted = {
  noun: 'a string, number or boolean',
  sorts: ['integer', 'float', 'boolean', 'string', 'char'],
  type: ANY_TYPE,
};

export function isUnknown(form: Shape): boolean {
  return form.kind === 'any' || form.kind === 'input';
}

export function expectSort(
  scope: Scope,
  shape: Shape,
  wanted: Wanted,
  span: Span,
  hint?: string,
): Shape[] {
  const forms = formsOf(scope, shape);
  for (const form of forms)
    if (form.kind === 'input') need(scope, form, wanted.type, forms.length === 1);
  const fits = (form: Shape): boolean =>
    isUnknown(form) ||
    wanted.sorts.includes(sortOf(form)) ||
    (form.kind === 'case' && !form.payload && wanted.sorts.includes('string')) ||
    // A contract's nullable value is plain JSON at run time.
    (form.kind === 'some' && scope.context.contract !== undefined);
  if (forms.length > 0 && !forms.some(fits)) {
    report(
      scope,
      `expected ${wanted.noun}, got ${describeShape(shape)}`,
      span,
      unwrapHint(forms) ?? hint,
    );
  }
  return forms;
}

export function unwrapHint(forms: Shape[]): string | undefined {
  const isWrapped = forms.some(
    (form) => form.kind === 'some' || (form.kind === 'case' && form.payload),
  );
  return isWrapped ? 'use `match` to take out its value' : undefined;
}
