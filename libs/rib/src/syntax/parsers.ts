import type { LRParser } from '@lezer/lr';
import { parser } from './rib.gen';

/** For editors: they recover from errors. */
export const programParser: LRParser = parser.configure({ top: 'Program' });
export const templateParser: LRParser = parser.configure({ top: 'Template' });

/** Selectors for `styleTags` of `@lezer/highlight`, each with the name of one of its `tags`. */
export const HIGHLIGHTING = {
  'let yield if then else match for in reduce from multiple': 'keyword',
  'VariableName VariableDefinition': 'variableName',
  'FieldName PropertyName': 'propertyName',
  'TypeName CaseName FlagName': 'typeName',
  'Qualifier InterfaceName': 'namespace',
  'String StringText Text': 'string',
  Escape: 'escape',
  Number: 'number',
  Boolean: 'bool',
  LineComment: 'lineComment',
  BlockComment: 'blockComment',
  ArithmeticOperator: 'arithmeticOperator',
  LogicOperator: 'logicOperator',
  CompareOperator: 'compareOperator',
  RangeOperator: 'operator',
  'InterpolationStart Interpolation/"}"': 'meta',
} as const;
