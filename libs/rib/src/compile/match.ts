import { uncovered } from '../check/coverage';
import { ANY_TYPE, need } from '../check/needs';
import { inBranch, listNames, suggest, warn, type Scope } from '../check/scope';
import { formsOf } from '../check/shape';
import { spendSteps } from '../runtime/frame';
import { blame, missing } from '../runtime/input';
import { is } from '../runtime/value';
import type { ExpressionOf } from '../syntax/ast';
import { compile, operation, type Code } from './code';
import { guardResponse, joinBranches } from './control';
import { compilePattern } from './patterns';

export function compileMatch(scope: Scope, node: ExpressionOf<'match'>): Code {
  const subject = compile(scope, node.subject);
  let errorsInPatterns = 0;
  const arms = node.arms.map(({ pattern, value }) =>
    inBranch(scope, () => {
      const before = scope.counts.error;
      const compiled = compilePattern(scope, pattern, subject.shape, true);
      errorsInPatterns += scope.counts.error - before;
      return { ...compiled, code: compile(scope, value) };
    }),
  );

  const forms = formsOf(scope, subject.shape);
  const covers = arms.map((arm) => arm.cover);
  const catchAll = covers.indexOf('all');
  if (catchAll !== -1 && catchAll < arms.length - 1) {
    const { pattern } = node.arms[catchAll]!;
    const cases = (): string[] => forms.flatMap((form) => (form.kind === 'case' ? form.name : []));
    const hint = pattern.kind === 'name' ? suggest(scope, pattern.name, cases) : undefined;
    warn(
      scope,
      'this pattern takes every value, so the arms after it never run',
      pattern.span,
      hint,
    );
  }
  const gaps = errorsInPatterns > 0 ? [] : uncovered(scope, subject.shape, covers);
  if (gaps.length > 0) {
    const keyword = { from: node.span.from, to: node.subject.span.to };
    warn(scope, 'this `match` misses cases', keyword, `add an arm for ${listNames(gaps)}`);
  }
  const takesNone = covers.some(
    (cover) => cover === 'all' || (cover !== 'part' && cover.name === 'none'),
  );
  for (const form of forms)
    if (form.kind === 'input' && !takesNone) need(scope, form, ANY_TYPE, forms.length === 1);

  const joined = joinBranches(arms.map((arm) => arm.code));
  const choices = arms.map(({ test, code }) => ({
    test,
    run: guardResponse(code, joined.responds),
  }));
  const run = operation(scope, node.subject.span, [subject], (frame, values) => {
    const value = values[0]!;
    for (const { test, run } of choices) {
      if (test(frame, value)) return run(frame);
      spendSteps(frame, 1);
    }
    if (!is(value, 'input')) throw blame(frame, value, 'no arm of the `match` fits the value');
    throw value.json === undefined
      ? missing(frame, value)
      : blame(frame, value, 'this value is not one of those accepted');
  });
  return { ...joined, run };
}
