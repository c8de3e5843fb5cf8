// Walks a module's code, and has each function report the variables that its inner functions hold on
// to. State can hide there, and an update must know if it has changed.
import type { AnyNode, Identifier, PropertyDefinition } from 'acorn';
import type { Edit } from '../edits';
import { childrenOf, isPropertyName, namesIn } from '../syntax-tree';
import { describeClass } from './classes';
import type { Sources } from './sources';

/** A function, or a module's top level. */
export interface Scope {
  /** Names that its own code uses, and assigns to. */
  used: Set<string>;
  assigned: Set<string>;
  /** The same, of the functions within it. */
  usedWithin: Set<string>;
  assignedWithin: Set<string>;
  /** Its declarations, each with a way to put a statement after it. */
  places: { ids: Identifier[]; head: AnyNode; put(statement: string): void }[];
}

export const newScope = (): Scope => ({
  used: new Set(),
  assigned: new Set(),
  usedWithin: new Set(),
  assignedWithin: new Set(),
  places: [],
});

const THIS = { type: 'Identifier', name: 'this' } as Identifier;

export class ClosureFinder {
  /** What the project's code assigns to, as `name.key`, where the name may be the global object. */
  readonly assignedMembers: [name: string, key: string][] = [];
  /** Whether the code being walked is the project's. */
  isOwn = false;
  /** Whether it is of a package whose closures hold no state. */
  isStateless = false;
  #placeCount = 0;
  #guardOf: (field: PropertyDefinition) => string | undefined = () => undefined;

  constructor(
    private readonly sources: Sources,
    private readonly edits: Edit[],
  ) {}

  /** Its text may be set later. */
  readonly insert = (at: number, text = ''): Edit =>
    this.edits[this.edits.push({ from: at, to: at, text }) - 1]!;

  visitChildren(node: AnyNode, scope: Scope): void {
    for (const child of childrenOf(node)) this.#visit(child, node, scope);
  }

  /** For a statement at the top of a module, whose own declarations are not in a closure. */
  visitTop(statement: AnyNode, scope: Scope): void {
    this.#visit(statement, { type: 'Program' } as AnyNode, scope);
  }

  /**
   * In a package, only a variable that an inner function assigns to is reported. To watch all would
   * make every guest that uses it larger and slower.
   */
  report({ places, assigned, usedWithin, assignedWithin }: Scope, isOwn = this.isOwn): void {
    for (const { ids, head, put } of places) {
      const isTransient = isOwn && head.type !== 'BlockStatement' && this.sources.isTransient(head);
      const calls = ids
        .filter(({ name }) => (isOwn ? usedWithin : assignedWithin).has(name))
        .map((id) => {
          const name = JSON.stringify(id === THIS ? id.name : (this.sources.nameOf(id) ?? id.name));
          const isFixed = id !== THIS && !assigned.has(id.name) && !assignedWithin.has(id.name);
          const flags = `${Number(isFixed)},${Number(isTransient)}`;
          return `$carry$.enclose(${this.#placeCount++},${name},()=>${id.name},${flags})`;
        });
      if (calls.length > 0) put(`$carry$.within&&(${calls})`);
    }
  }

  #visit(node: AnyNode, parent: AnyNode, scope: Scope): void {
    switch (node.type) {
      case 'Identifier':
        if (!isPropertyName(node, parent)) scope.used.add(node.name);
        return;
      case 'ThisExpression':
        return void scope.used.add('this');
      case 'FunctionDeclaration':
      case 'FunctionExpression':
      case 'ArrowFunctionExpression':
        return this.#within(scope, node.type === 'ArrowFunctionExpression', (inner) => {
          const ids = node.params.flatMap(namesIn);
          if (node.type !== 'ArrowFunctionExpression') ids.push(THIS);
          for (const param of node.params) this.#visit(param, node, inner);
          this.#visitBody(node.body, node, ids, inner);
        });
      case 'ClassDeclaration':
      case 'ClassExpression': {
        const outer = this.#guardOf;
        this.#guardOf = describeClass(node, this.sources, this.insert);
        this.visitChildren(node, scope);
        this.#guardOf = outer;
        return;
      }
      case 'PropertyDefinition':
      case 'StaticBlock':
        return this.#within(scope, false, (inner) => {
          const value = node.type === 'PropertyDefinition' && node.value;
          const guard = value && this.#guardOf(node);
          if (guard) this.insert(value.start, `${guard}?void 0:(`);
          this.visitChildren(node, inner);
          if (guard) this.insert(value.end, ')');
        });
      case 'ForStatement':
      case 'ForInStatement':
      case 'ForOfStatement': {
        const head = node.type === 'ForStatement' ? node.init : node.left;
        if (head?.type !== 'VariableDeclaration') this.#assign(head, scope);
        for (const child of childrenOf(node)) {
          if (child !== node.body) this.#visit(child, node, scope);
        }
        const ids = head?.type === 'VariableDeclaration' ? namesIn(head) : [];
        return this.#visitBody(node.body, node, ids, scope);
      }
      case 'VariableDeclaration': {
        this.visitChildren(node, scope);
        if (!/^(BlockStatement|StaticBlock|SwitchCase)$/.test(parent.type)) return;
        const after = this.insert(node.end);
        const put = (statement: string): void => void (after.text = `${statement};`);
        return void scope.places.push({ ids: namesIn(node), head: node.declarations[0]!.id, put });
      }
      case 'AssignmentExpression':
        this.#assign(node.left, scope);
        break;
      case 'UpdateExpression':
        this.#assign(node.argument, scope);
        break;
    }
    this.visitChildren(node, scope);
  }

  /** The body of a function or a loop, which begins with `ids` declared. */
  #visitBody(body: AnyNode, parent: AnyNode, ids: Identifier[], scope: Scope): void {
    const isBlock = body.type === 'BlockStatement';
    const before = this.insert(isBlock ? body.start + 1 : body.start);
    this.#visit(body, parent, scope);
    const after = this.insert(body.end);
    const isExpression = !isBlock && parent.type === 'ArrowFunctionExpression';
    const put = (statement: string): void => {
      if (isBlock) before.text = `${statement};`;
      else
        [before.text, after.text] = isExpression
          ? [`(${statement},`, ')']
          : [`{${statement};`, '}'];
    };
    scope.places.push({ ids, head: { type: 'BlockStatement' } as AnyNode, put });
  }

  #within(outer: Scope, sharesThis: boolean, visit: (inner: Scope) => void): void {
    const inner = newScope();
    visit(inner);
    if (!this.isStateless) this.report(inner);
    const own = new Set(inner.places.flatMap(({ ids }) => ids.map(({ name }) => name)));
    if (!sharesThis) own.add('this');
    const pass = (names: Set<string>, into: Set<string>): void =>
      names.forEach((name) => own.has(name) || into.add(name));
    for (const names of [inner.used, inner.usedWithin]) pass(names, outer.usedWithin);
    for (const names of [inner.assigned, inner.assignedWithin]) pass(names, outer.assignedWithin);
  }

  #assign(target: AnyNode | null | undefined, scope: Scope): void {
    for (const { name } of namesIn(target)) scope.assigned.add(name);
    if (!this.isOwn || target?.type !== 'MemberExpression') return;
    const { object, property, computed } = target;
    const key = computed
      ? 'value' in property && property.value
      : 'name' in property && property.name;
    if (object.type === 'Identifier' && typeof key === 'string') {
      this.assignedMembers.push([object.name, key]);
    }
  }
}
