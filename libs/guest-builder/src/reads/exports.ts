// Follows a bundle's exports back to where they are declared, without running it. It knows names,
// objects, classes, and calls of functions that do not branch. All else is a value of no known parts.
import {
  parse,
  type AnyNode,
  type CallExpression,
  type Class,
  type Function as FunctionNode,
  type Node,
  type ObjectExpression,
} from 'acorn';

export interface Value {
  /** Where in the bundle each name stands that it was given on its way here. */
  names: number[];
  members: Map<string, Value>;
  /** A module's namespace has getters, as esbuild declares it before the module's variables. */
  isGetter?: true;
  /** Where members are looked for next. */
  parent?: Value;
  call?: (args: Value[]) => Value;
}

const MAX_CALL_DEPTH = 8;
const MAX_CALLS = 100_000;
const STRAIGHT = /^(Variable|Function|Class)Declaration$|^(Expression|Return|Empty)Statement$/;

const blank = (parent?: Value): Value => ({ names: [], members: new Map(), parent });
const named = (value: Value, { start }: Node): Value => ({
  ...value,
  names: [...value.names.slice(-100), start],
});

export function memberOf(holder: Value, key: string | undefined): Value {
  for (let at: Value | undefined = holder; at && key !== undefined; at = at.parent) {
    const found = at.members.get(key);
    if (found) return found.isGetter ? (found.call?.([]) ?? blank()) : found;
  }
  return blank();
}

function keyOf(key: AnyNode, isComputed = false): string | undefined {
  if (key.type === 'Literal') return String(key.value);
  return key.type === 'Identifier' && !isComputed ? key.name : undefined;
}

/** The module's namespace. */
export function exportsOf(code: string): Value {
  const namespace = blank();
  let [depth, calls] = [0, 0];

  /** A scope is a value too: its members are its variables. */
  function run(statements: AnyNode[], scope: Value): Value {
    for (const each of statements) {
      if (each.type === 'FunctionDeclaration') declare(each.id!, closure(each, scope), scope);
    }
    for (const each of statements) {
      if (each.type === 'ReturnStatement') return evaluate(each.argument, scope);
      if (each.type === 'ExpressionStatement') evaluate(each.expression, scope);
      else if (each.type === 'ClassDeclaration') declare(each.id!, classOf(each, scope), scope);
      else if (each.type === 'VariableDeclaration') {
        for (const { id, init } of each.declarations) declare(id, evaluate(init, scope), scope);
      } else if (each.type === 'ExportDefaultDeclaration') {
        namespace.members.set('default', evaluate(each.declaration, scope));
      } else if (each.type === 'ExportNamedDeclaration') {
        for (const { local, exported } of each.specifiers) {
          namespace.members.set(keyOf(exported)!, evaluate(local, scope));
        }
      }
    }
    return blank();
  }

  function declare(target: AnyNode, value: Value, scope: Value): void {
    if (target.type === 'Identifier') scope.members.set(target.name, named(value, target));
    if (target.type !== 'ObjectPattern') return;
    for (const each of target.properties.filter((part) => part.type === 'Property')) {
      declare(each.value, memberOf(value, keyOf(each.key, each.computed)), scope);
    }
  }

  function assign(target: AnyNode, value: Value, scope: Value): Value {
    if (target.type === 'MemberExpression') {
      define(evaluate(target.object, scope), { ...target, key: target.property }, value);
    } else if (target.type === 'Identifier') {
      let owner = scope;
      while (owner.parent && !owner.members.has(target.name)) owner = owner.parent;
      declare(target, value, owner);
    }
    return value;
  }

  function define(holder: Value, at: { key: AnyNode; computed: boolean }, value: Value): void {
    const key = keyOf(at.key, at.computed);
    if (key !== undefined) holder.members.set(key, named(value, at.key));
  }

  function evaluate(node: AnyNode | null | undefined, scope: Value): Value {
    switch (node?.type) {
      case 'Identifier':
        return memberOf(scope, node.name);
      case 'MemberExpression':
        return memberOf(evaluate(node.object, scope), keyOf(node.property, node.computed));
      case 'AssignmentExpression':
        return assign(node.left, evaluate(node.right, scope), scope);
      // A TypeScript namespace is `name || (name = {})`.
      case 'LogicalExpression':
        return node.right.type === 'AssignmentExpression' ? evaluate(node.left, scope) : blank();
      case 'ObjectExpression':
        return objectOf(node, scope);
      case 'ClassExpression':
        return classOf(node, scope);
      case 'NewExpression':
        return blank(memberOf(evaluate(node.callee, scope), 'prototype'));
      case 'FunctionExpression':
      case 'ArrowFunctionExpression':
        return closure(node, scope);
      case 'CallExpression':
        return call(node, scope);
      default:
        return blank();
    }
  }

  function objectOf({ properties }: ObjectExpression, scope: Value): Value {
    const object = blank();
    for (const each of properties) {
      if (each.type === 'SpreadElement') merge(object, [evaluate(each.argument, scope)]);
      else define(object, each, evaluate(each.value, scope));
    }
    return object;
  }

  function classOf({ superClass, body }: Class, scope: Value): Value {
    const made = blank(evaluate(superClass, scope));
    const prototype = blank(memberOf(made, 'prototype'));
    made.members.set('prototype', prototype);
    for (const each of body.body.filter((part) => part.type !== 'StaticBlock')) {
      define(each.static ? made : prototype, each, evaluate(each.value, scope));
    }
    return made;
  }

  /** What is returned from a branch is not known. A module's wrapper is run for its effects. */
  function closure({ params, body }: FunctionNode, outer: Value, isModule = false): Value {
    const apply = (args: Value[]): Value => {
      if (depth >= MAX_CALL_DEPTH || calls++ >= MAX_CALLS) return blank();
      const isBlock = body.type === 'BlockStatement';
      if (isBlock && !isModule && !body.body.every(({ type }) => STRAIGHT.test(type))) {
        return blank();
      }
      const scope = blank(outer);
      params.forEach((param, at) => declare(param, args[at] ?? blank(), scope));
      depth++;
      const result = isBlock ? run(body.body, scope) : evaluate(body, scope);
      depth--;
      return result;
    };
    return { ...blank(), members: new Map([['prototype', blank()]]), call: apply };
  }

  function call({ callee, arguments: given }: CallExpression, scope: Value): Value {
    const name = code.slice(callee.start, Math.min(callee.end, callee.start + 40));
    if (name === '__commonJS') return commonJs(given[0]!, scope);
    const args = given.map((each) => evaluate(each, scope));
    const [first = blank(), second = blank()] = args;
    if (/^(__name|__toCommonJS|Object\.(freeze|seal))$/.test(name)) return first;
    if (name === 'Object.assign') return merge(first, args.slice(1));
    if (name === '__toESM') return { ...blank(first), members: new Map([['default', first]]) };
    if (name === '__export') {
      second.members.forEach((each, key) => first.members.set(key, { ...each, isGetter: true }));
      return first;
    }
    if (callee.type === 'MemberExpression' && keyOf(callee.property) === 'bind') {
      return evaluate(callee.object, scope);
    }
    return evaluate(callee, scope).call?.(args) ?? blank();
  }

  /** `__commonJS({ 'file.js'(exports, module) { … } })` gives a function that requires the file. */
  function commonJs(wrapper: AnyNode, scope: Value): Value {
    const [only] = wrapper.type === 'ObjectExpression' ? wrapper.properties : [];
    if (only?.type !== 'Property' || only.value.type !== 'FunctionExpression') return blank();
    const body = closure(only.value, scope, true);
    const module = blank();
    const require = (): Value => {
      if (!module.members.has('exports')) {
        module.members.set('exports', blank());
        body.call!([memberOf(module, 'exports'), module]);
      }
      return memberOf(module, 'exports');
    };
    return { ...blank(), call: require };
  }

  run(parse(code, { ecmaVersion: 'latest', sourceType: 'module' }).body, blank());
  return namespace;
}

function merge(target: Value, sources: Value[]): Value {
  for (const source of sources) {
    for (const key of source.members.keys()) target.members.set(key, memberOf(source, key));
  }
  return target;
}
