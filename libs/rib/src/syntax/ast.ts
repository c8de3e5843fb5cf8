// The syntax that the compiler walks. Like the grammar, it holds chains as arrays.
import type { Span } from '@keelson/syntax';
import type { FloatKind, IntegerKind } from '@keelson/types';
import type { Form } from '../contract';

export interface Name {
  text: string;
  span: Span;
}

export type Literal = { span: Span } & (
  | { kind: 'integer'; value: number | bigint; suffix?: IntegerKind }
  | { kind: 'float'; value: number; suffix?: FloatKind }
  | { kind: 'string'; value: string }
  | { kind: 'boolean'; value: boolean }
);

export type Expression =
  | Literal
  | ({ span: Span } & (
      | { kind: 'interpolated'; style: Form; parts: (string | Expression)[] }
      | { kind: 'variable'; name: string }
      /** `qualifier.{member}`, or `qualifier.{resource(args).member}` */
      | { kind: 'qualified'; qualifier: Name; resource?: Name; args?: Expression[]; member: Name }
      | { kind: 'list'; items: Expression[] }
      | { kind: 'tuple'; items: Expression[] }
      | { kind: 'record'; fields: { name: Name; value: Expression }[] }
      | { kind: 'flags'; names: Name[] }
      | { kind: 'block'; statements: Statement[] }
      | { kind: 'selection'; base: Expression; steps: Step[] }
      | { kind: 'unary'; operator: '!' | '-'; operand: Expression }
      | { kind: 'arithmetic'; first: Expression; rest: Operation<ArithmeticOperator>[] }
      | { kind: 'logic'; operator: '&&' | '||'; operands: Expression[] }
      | { kind: 'comparison'; operator: CompareOperator; left: Expression; right: Expression }
      | { kind: 'range'; from?: Expression; to?: Expression; inclusive: boolean }
      | { kind: 'if'; branches: { test: Expression; value: Expression }[]; otherwise: Expression }
      | { kind: 'match'; subject: Expression; arms: { pattern: Pattern; value: Expression }[] }
      | { kind: 'for'; item: Name; source: Expression; body: Expression }
      | {
          kind: 'reduce';
          total: Name;
          item: Name;
          source: Expression;
          initial: Expression;
          body: Expression;
        }
    ));

export type ExpressionOf<Kind extends Expression['kind']> = Extract<Expression, { kind: Kind }>;

export type ArithmeticOperator = '+' | '-' | '*' | '/' | '%';
export type CompareOperator = '==' | '!=' | '<' | '<=' | '>' | '>=';

export interface Operation<Operator> {
  operator: Operator;
  operand: Expression;
}

export type Statement =
  Expression | { kind: 'let'; span: Span; name: Name; type?: TypeSyntax; value: Expression };

export type Step = { span: Span } & (
  | { kind: 'field'; name: string }
  | { kind: 'index'; index: Expression }
  | { kind: 'arguments'; args: Expression[] }
);

export type Pattern =
  | Literal
  | ({ span: Span } &
      /** `_`, a variable, or a case without payload: the subject's type decides. */
      (
        | { kind: 'name'; name: string }
        | { kind: 'alias'; name: Name; pattern: Pattern }
        | { kind: 'case'; name: Name; payload?: Pattern }
        | { kind: 'items'; items: Pattern[] }
        | { kind: 'record'; fields: { name: Name; pattern: Pattern }[] }
      ));

export interface TypeSyntax {
  name: Name;
  args: TypeSyntax[];
}
