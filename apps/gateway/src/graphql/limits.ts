// Bounds on a GraphQL document, checked before the library validates or runs it.
import {
  GraphQLError,
  Kind,
  Lexer,
  parse,
  Source,
  TokenKind,
  type DocumentNode,
  type FragmentDefinitionNode,
  type SelectionSetNode,
} from 'graphql';

const MAX_TOKENS = 20_000;
const MAX_DEPTH = 32;
/** The usual introspection query counts as about 450. */
const MAX_SELECTIONS = 1_000;
const MAX_CALLS = 100;

const OPENERS: string[] = [TokenKind.BRACE_L, TokenKind.BRACKET_L];
const CLOSERS: string[] = [TokenKind.BRACE_R, TokenKind.BRACKET_R];

export function parseWithinLimits(query: string, maxNesting: number): DocumentNode {
  checkTokens(query, maxNesting);
  const document = parse(query);
  checkSelections(document);
  return document;
}

function checkTokens(query: string, maxNesting: number): void {
  const lexer = new Lexer(new Source(query));
  for (let count = 1, nesting = 0; lexer.advance().kind !== TokenKind.EOF; count++) {
    if (count > MAX_TOKENS) {
      throw new GraphQLError(`The query is over the limit of ${MAX_TOKENS} tokens; use variables`);
    }
    if (CLOSERS.includes(lexer.token.kind)) nesting--;
    else if (OPENERS.includes(lexer.token.kind) && ++nesting > maxNesting) {
      throw new GraphQLError(`The query is nested deeper than the limit of ${maxNesting}`);
    }
  }
}

/** A fragment counts each time that it is spread. */
function checkSelections({ definitions }: DocumentNode): void {
  const fragments = new Map<string, FragmentDefinitionNode>();
  for (const each of definitions) {
    if (each.kind === Kind.FRAGMENT_DEFINITION) fragments.set(each.name.value, each);
  }
  let selections = 0;
  let calls = 0;
  const visit = (set: SelectionSetNode | undefined, depth: number, spread: string[]): void => {
    for (const selection of set?.selections ?? []) {
      if (++selections > MAX_SELECTIONS) {
        throw new GraphQLError(`The query selects more than the limit of ${MAX_SELECTIONS} fields`);
      }
      if (selection.kind === Kind.INLINE_FRAGMENT) visit(selection.selectionSet, depth, spread);
      else if (selection.kind === Kind.FRAGMENT_SPREAD) {
        const { value } = selection.name;
        // Validation reports a cycle in better words.
        if (spread.includes(value)) continue;
        visit(fragments.get(value)?.selectionSet, depth, [...spread, value]);
      } else if (depth > MAX_DEPTH) {
        throw new GraphQLError(`The query is deeper than the limit of ${MAX_DEPTH} fields`);
      } else if ((depth === 1 || selection.arguments?.length) && ++calls > MAX_CALLS) {
        throw new GraphQLError(`The query makes more than the limit of ${MAX_CALLS} calls`);
      } else visit(selection.selectionSet, depth + 1, spread);
    }
  };
  for (const each of definitions) {
    if (each.kind === Kind.OPERATION_DEFINITION) visit(each.selectionSet, 1, []);
    if (each.kind === Kind.FRAGMENT_DEFINITION) visit(each.selectionSet, 2, [each.name.value]);
  }
}
