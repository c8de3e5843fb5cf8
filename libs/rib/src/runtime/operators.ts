import { exactInteger, INTEGER_BOUNDS } from '@keelson/types';
import type { ArithmeticOperator, CompareOperator } from '../syntax/ast';
import { failure, spendScan, type Frame } from './frame';
import { asString, blame, isNone, needBoolean, needNumber, single, unexpected } from './input';
import { foldName } from './names';
import { describeKind, float, is, type Float, type Integer, type Value } from './value';

/** With `asFloat`, whole numbers count as floats: a contract's `Float` may arrive as `5`. */
export function calculate(
  frame: Frame,
  operator: ArithmeticOperator,
  leftValue: Value,
  rightValue: Value,
  asFloat: boolean,
): Value {
  const left = needNumber(frame, leftValue);
  const right = needNumber(frame, rightValue);
  const divides = operator === '/' || operator === '%';
  if (divides && plain(right) === 0) throw blame(frame, rightValue, 'division by zero');

  if (asFloat || typeof left === 'object' || typeof right === 'object') {
    const [one, other] = [Number(plain(left)), Number(plain(right))];
    const result = apply(operator, one, other);
    if (Number.isFinite(result) || !Number.isFinite(one) || !Number.isFinite(other))
      return float(result);
  } else {
    if (typeof left === 'number' && typeof right === 'number') {
      const result =
        operator === '/' ? (left - (left % right)) / right : apply(operator, left, right);
      // Adding zero turns -0 into 0.
      if (Number.isSafeInteger(result)) return result + 0;
    }
    const result = apply(operator, BigInt(left), BigInt(right));
    if (result >= INTEGER_BOUNDS.s64.min && result <= INTEGER_BOUNDS.u64.max)
      return exactInteger(result);
  }
  const culprit = is(leftValue, 'input') ? leftValue : rightValue;
  throw blame(frame, culprit, `overflow: the result of \`${operator}\` does not fit in 64 bits`);
}

function apply<Number extends Integer>(
  operator: ArithmeticOperator,
  left: Number,
  right: Number,
): Number;
function apply(operator: ArithmeticOperator, left: number, right: number): number {
  switch (operator) {
    case '+':
      return left + right;
    case '-':
      return left - right;
    case '*':
      return left * right;
    case '/':
      return left / right;
    case '%':
      return left % right;
  }
}

export function plain(number: Integer | Float): Integer {
  return typeof number === 'object' ? number.value : number;
}

type Ordered = Integer | string | boolean;

const COMPARISONS: Record<CompareOperator, (left: Ordered, right: Ordered) => boolean> = {
  // `<=` compares a number with a bigint by value, which `===` does not.
  '==': (left, right) => left <= right && left >= right,
  '!=': (left, right) => !(left <= right && left >= right),
  '<': (left, right) => left < right,
  '<=': (left, right) => left <= right,
  '>': (left, right) => left > right,
  '>=': (left, right) => left >= right,
};

export function compare(
  frame: Frame,
  operator: CompareOperator,
  left: Value,
  right: Value,
): boolean {
  const holds = COMPARISONS[operator];
  const isEquality = operator === '==' || operator === '!=';
  if (isEquality && (left === null || right === null)) return holds(isNone(left), isNone(right));

  // The side that is surest of its kind says how to read the other.
  const guide = doubt(left) <= doubt(right) ? left : right;
  const sample = is(guide, 'input') ? single(guide) : is(guide, 'float') ? 0 : guide;
  if (typeof sample === 'number' || typeof sample === 'bigint') {
    return holds(plain(needNumber(frame, left)), plain(needNumber(frame, right)));
  }
  if (typeof sample === 'boolean' && isEquality) {
    return holds(needBoolean(frame, left), needBoolean(frame, right));
  }
  if (asString(guide) === undefined) {
    if (is(guide, 'input')) throw unexpected(frame, guide, 'a number or a string');
    if (isEquality && is(left, 'case') && is(right, 'case') && asString(right) !== undefined) {
      return operator === '!=';
    }
    throw failure(frame, 'binding', `\`${operator}\` cannot compare ${describeKind(guide)}`);
  }
  const isCase = is(left, 'case') || is(right, 'case');
  const read = (value: Value): string => {
    const text = is(value, 'case') ? value.name : asString(value);
    if (text === undefined) throw unexpected(frame, value, 'a string');
    spendScan(frame, text);
    return isCase && frame.loose ? foldName(text) : text;
  };
  return holds(read(left), read(right));
}

function doubt(value: Value): number {
  return is(value, 'input') ? (value.text ? 2 : 1) : 0;
}
