// Rewrites `async` functions as generators that `guest/coroutines.js` drives, since QuickJS's own
// would never be resumed. Text is only replaced within lines, so stack traces keep the user's.
import { parse, type AnyNode, type ForOfStatement, type Function as Func, type Token } from 'acorn';
import { applyEdits, unchanged, type Edit, type Edited } from './edits';
import { childrenOf, isPropertyName } from './syntax-tree';

/** A function, and what its body takes from the nearest one that is not an arrow. */
interface Scope {
  func?: Func;
  uses: Set<'this' | 'super' | 'arguments'>;
}

export function lowerAsync(code: string): Edited {
  if (!/\basync\b/.test(code)) return unchanged(code);
  const tokens: Token[] = [];
  const program = parse(code, { ecmaVersion: 'latest', sourceType: 'module', onToken: tokens });
  const byStart = new Map(tokens.map((token, index) => [token.start, index]));
  const statementStarts = new Set<number>();
  /** Where the labels before a statement begin. */
  const labelStarts = new Map<AnyNode, number>();
  /** Those at one position apply in the order in which they were added. */
  const edits: Edit[] = [];

  function edit(from: number, to: number, text: string): Edit {
    const lineBreaks = code.slice(from, to).replace(/[^\n]/g, '');
    return edits[edits.push({ from, to, text: text + lineBreaks }) - 1]!;
  }
  const insert = (at: number, text: string): Edit => edit(at, at, text);
  const replace = ({ start, end }: Token, text: string): Edit => edit(start, end, text);

  /** The nearest token with this text, from the one that starts at a position. */
  function find(text: string, position: number, direction: 1 | -1): Token {
    let index = byStart.get(position)!;
    while (code.slice(tokens[index]!.start, tokens[index]!.end) !== text) index += direction;
    return tokens[index]!;
  }

  function visitChildren(node: AnyNode, scope: Scope): void {
    for (const child of childrenOf(node)) visit(child, node, scope);
  }

  function visit(node: AnyNode, parent: AnyNode, scope: Scope): void {
    const lowered = scope.func?.async;
    if (node.type === 'ExpressionStatement') statementStarts.add(node.start);
    if (node.type === 'LabeledStatement')
      labelStarts.set(node.body, labelStarts.get(node) ?? node.start);
    if (node.type === 'ThisExpression') scope.uses.add('this');
    if (node.type === 'Super') scope.uses.add('this').add('super');
    if (node.type === 'Identifier' && node.name === 'arguments' && !isPropertyName(node, parent)) {
      scope.uses.add('arguments');
    }

    if ('params' in node) {
      visitFunction(node, parent, scope);
    } else if (node.type === 'PropertyDefinition' || node.type === 'StaticBlock') {
      visitChildren(node, { ...scope, uses: new Set() });
    } else if (lowered && node.type === 'AwaitExpression') {
      // A statement that began with a bracket would continue the line before it.
      const lead = statementStarts.has(node.start) ? '0, ' : '';
      replace(find('await', node.start, 1), `${lead}(yield $async.wait(`);
      visitChildren(node, scope);
      insert(node.end, '))');
    } else if (lowered && node.type === 'YieldExpression' && node.delegate) {
      insert(find('*', node.start, 1).end, '$async.delegate(');
      visitChildren(node, scope);
      insert(node.end, ')');
    } else if (lowered && node.type === 'ForOfStatement' && node.await) {
      visitLoop(node, scope);
    } else {
      visitChildren(node, scope);
    }
  }

  function visitFunction(func: Func & AnyNode, parent: AnyNode, outer: Scope): void {
    const scope: Scope = { func, uses: new Set() };
    const isArrow = func.type === 'ArrowFunctionExpression';
    if (func.async && !isSpecimen(func, parent)) {
      dropKeywords(func, parent);
      const at = isArrow ? find('=>', func.body.start, -1).end : find('(', func.start, 1).start;
      const opening = insert(at, '');
      visitChildren(func, scope);
      const [before, after] = wrapping(func, scope);
      opening.text = before;
      insert(func.end, after);
    } else {
      visitChildren(func, scope);
    }
    if (isArrow) for (const use of scope.uses) outer.uses.add(use);
  }

  /** A method's keywords come before its name, outside its function's own span. */
  function dropKeywords(func: Func, parent: AnyNode): void {
    const isMember = parent.type === 'MethodDefinition';
    const isMethod = isMember || (parent.type === 'Property' && parent.method);
    const owner = isMethod && parent.value === func ? parent : func;
    // The semicolon ends a field on the line before, as `async` did.
    replace(
      find('async', owner.start, 1),
      owner === parent && isMember && !parent.static ? ';' : '',
    );
    if (func.generator) replace(find('*', owner.start, 1), ' ');
  }

  function visitLoop(loop: ForOfStatement, scope: Scope): void {
    const { left, right, body } = loop;
    const assignment = `${code.slice(left.start, left.end)} = $cursor.value`;
    insert(labelStarts.get(loop) ?? loop.start, '{ let $cursor; try { ');
    replace(find('await', loop.start, 1), '');
    edits.push({ from: left.start, to: left.end, text: '$cursor ' });
    const beforeRight = tokens[byStart.get(right.start)! - 1]!;
    insert(find('of', beforeRight.start, -1).end, ' $async.cursors(');
    visit(right, loop, scope);
    const binding = left.type === 'VariableDeclaration' ? assignment : `(${assignment})`;
    const head = tokens[byStart.get(body.start)! - 1]!;
    replace(head, `)) { if (!(yield* $cursor.advance())) break; ${binding};`);
    visit(body, loop, scope);
    insert(loop.end, ' } } finally { if ($cursor) yield* $cursor.close(); } }');
  }

  visitChildren(program, { uses: new Set() });
  return applyEdits(code, edits);
}

/** Packages write `async function* () {}` only to find the prototypes of its kind. */
function isSpecimen({ generator, body }: Func, parent: AnyNode): boolean {
  if (!generator || body.type !== 'BlockStatement' || body.body.length > 0) return false;
  const member = parent.type === 'CallExpression' ? parent.callee : parent;
  return (
    member.type === 'MemberExpression' &&
    member.property.type === 'Identifier' &&
    /^(getPrototypeOf|prototype|constructor)$/.test(member.property.name)
  );
}

/** What goes around an arrow's body, or around another function's parameters and body. */
function wrapping({ type, generator, expression }: Func, { uses }: Scope): [string, string] {
  const [open, close] = uses.has('super')
    ? ['{ __proto__: $async.parent((key) => super[key]), *body', ' }.body']
    : ['function* ', ''];
  const driver = `$async.${generator ? 'generate' : 'run'}(${open}`;
  if (type !== 'ArrowFunctionExpression') {
    return [`() { return ${driver}`, `${close}, this, arguments) }`];
  }
  const self = uses.has('this') ? 'this' : 'undefined';
  const before = ` { return ${driver}()`;
  const after = `${close}, ${self}${uses.has('arguments') ? ', arguments' : ''}) }`;
  return expression ? [`${before} { return (`, `) }${after}`] : [before, after];
}
