import { diagnose, type Scope } from '../check/scope';
import type { Form } from '../contract';
import type { Expression } from '../syntax/ast';
import { parse } from '../syntax/parse';
import { compile, FAULTY, type Code } from './code';

const FUEL_PER_CHARACTER = 8;

export function parseInto(scope: Scope, source: string, form: Form): Expression | undefined {
  const { expression, diagnostics } = parse(source, form, scope.limits);
  for (const { severity, message, span, hint } of diagnostics)
    diagnose(scope, severity, message, span, hint);
  scope.fuel += source.length * FUEL_PER_CHARACTER;
  return expression;
}

/** Parses, checks and compiles one text. */
export function compileText(
  scope: Scope,
  source: string,
  form: Form,
): Code & Pick<Expression, 'span'> {
  const expression = parseInto(scope, source, form);
  return expression
    ? { ...compile(scope, expression), span: expression.span }
    : { ...FAULTY, span: { from: 0, to: 0 } };
}
