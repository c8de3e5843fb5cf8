import type { Scope } from '../check/scope';
import type { Expression } from '../syntax/ast';
import type { Code } from './code';
import { compileBlock, compileIf } from './control';
import {
  compileFlags,
  compileInterpolated,
  compileList,
  compileLiteral,
  compileRecord,
  compileTuple,
} from './data';
import { compileFor, compileReduce } from './loops';
import { compileMatch } from './match';
import {
  compileArithmetic,
  compileComparison,
  compileLogic,
  compileRange,
  compileUnary,
} from './operators';
import { compileSelection } from './selection';

export function compileExpression(scope: Scope, node: Expression): Code {
  switch (node.kind) {
    case 'integer':
    case 'float':
    case 'string':
    case 'boolean':
      return compileLiteral(node);
    case 'interpolated':
      return compileInterpolated(scope, node);
    case 'list':
      return compileList(scope, node);
    case 'tuple':
      return compileTuple(scope, node);
    case 'record':
      return compileRecord(scope, node);
    case 'flags':
      return compileFlags(scope, node);
    case 'variable':
    case 'qualified':
      return compileSelection(scope, node, []);
    case 'selection':
      return compileSelection(scope, node.base, node.steps);
    case 'unary':
      return compileUnary(scope, node);
    case 'arithmetic':
      return compileArithmetic(scope, node);
    case 'logic':
      return compileLogic(scope, node);
    case 'comparison':
      return compileComparison(scope, node);
    case 'range':
      return compileRange(scope, node);
    case 'block':
      return compileBlock(scope, node);
    case 'if':
      return compileIf(scope, node);
    case 'match':
      return compileMatch(scope, node);
    case 'for':
      return compileFor(scope, node);
    case 'reduce':
      return compileReduce(scope, node);
  }
}
