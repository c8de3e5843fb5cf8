// Where in the user's source a type is used: for diagnostics, and for its name and its comment.
import { relative } from 'node:path';
import { locate, type LocatedDiagnostic } from '@keelson/syntax';
import ts from 'typescript';
import { BuildError } from '../job';
import { isOwnFile, readOwn } from './program';

const MAX_DIAGNOSTICS = 20;

export interface Site {
  /** The nearest declaration that is in the project's own files. */
  node: ts.Node;
  /** Such as "the result of `list`". */
  root: string;
  /** The fields that lead here from the root. */
  path: string[];
  /** A result may be described more loosely than its type; a parameter may not. */
  isResult: boolean;
}

/** The first of some declarations that the user wrote. */
export const ownAmong = (nodes: readonly (ts.Node | undefined)[] = []): ts.Node | undefined =>
  nodes.find((node) => node && isOwnFile(node.getSourceFile()));

export function docOf(
  checker: ts.TypeChecker,
  ...holders: (ts.Symbol | ts.Signature | undefined)[]
): { doc?: string } {
  const doc = holders
    .map((holder) => ts.displayPartsToString(holder?.getDocumentationComment(checker)))
    .find(Boolean);
  return doc ? { doc: doc.replace(/\r\n?/g, '\n').replace(/^- /, '').trim().toWellFormed() } : {};
}

/** The type that a declaration spells out, or else its name. */
export function writtenType(node: ts.Node): ts.Node {
  const { type, name } = node as { type?: ts.Node; name?: ts.Node };
  return type ?? name ?? node;
}

/** Gathers all that is wrong with an interface, so that one build shows it. */
export class Faults {
  readonly #found = new Map<ts.Node, LocatedDiagnostic>();

  /** Throws once there are too many to show. */
  add(node: ts.Node, message: string, hint?: string): void {
    if (this.#found.has(node)) return;
    const { fileName } = node.getSourceFile();
    const span = { from: node.getStart(), to: node.getEnd() };
    const diagnostic = { severity: 'error', span, message, hint } as const;
    this.#found.set(node, locate([diagnostic], readOwn(fileName), relative('.', fileName))[0]!);
    if (this.#found.size >= MAX_DIAGNOSTICS) this.throwAny();
  }

  throwAny(): void {
    if (this.#found.size > 0) throw new BuildError([...this.#found.values()]);
  }
}
