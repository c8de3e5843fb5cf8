// The shells' side of completion: their scripts, and their quoting.
import type { Command } from 'commander';
import { candidatesFor } from './candidates';

const SCRIPTS = {
  bash: `_keelson() {
  local candidate
  COMPREPLY=()
  while IFS= read -r candidate; do
    COMPREPLY+=("$candidate")
  done < <("$1" completion bash --line="\${COMP_LINE:0:COMP_POINT}" --replacing="$2" 2>/dev/null)
  if [[ \${COMPREPLY[0]-} == */ ]]; then compopt -o nospace 2>/dev/null; fi
  return 0
}
complete -o default -F _keelson keelson
`,
  zsh: `#compdef keelson
_keelson() {
  local line="\${(j: :)words[1,CURRENT-1]} $QIPREFIX$PREFIX"
  local -a candidates
  candidates=(\${(f)"$("\${(Q)words[1]}" completion zsh --line="$line" 2>/dev/null)"})
  if (( ! $#candidates )); then _files; return; fi
  compadd -S '' -- \${(M)candidates:#*/}
  compadd -- \${candidates:#*/}
}
if [[ $funcstack[1] == _keelson ]]; then _keelson "$@"; else compdef _keelson keelson; fi
`,
};

export async function completionOutput(
  program: Command,
  shell: keyof typeof SCRIPTS,
  { line, replacing }: { line?: string; replacing?: string },
): Promise<string> {
  if (line === undefined) return SCRIPTS[shell];
  const { words, openQuote } = splitLine(line);
  const word = words.pop()!;
  const found = await candidatesFor(program, words.slice(1), word);
  let candidates = found.filter((each) => each.startsWith(word) && !/\p{Cc}/u.test(each));
  if (shell === 'bash') {
    // Bash breaks words at `:` and `=` too, and inserts what it is given with no quoting.
    const replaced =
      replacing === undefined ? word : splitLine(openQuote + replacing).words.at(-1)!;
    candidates = candidates.map((each) =>
      quoteInside(each.slice(word.length - replaced.length), openQuote),
    );
  }
  return candidates.map((each) => `${each}\n`).join('');
}

function quoteInside(text: string, openQuote: string): string {
  if (openQuote === "'") return text.replaceAll("'", "'\\''");
  if (openQuote === '"') return text.replace(/["$`\\]/g, '\\$&').replaceAll('!', '"\\!"');
  return text.replace(/[^\w%+,./:=@\u0080-\uffff-]/g, '\\$&');
}

/** The last word is the one being typed, and may be empty. */
function splitLine(line: string): { words: string[]; openQuote: string } {
  const words: string[] = [];
  let word: string | undefined;
  let openQuote = '';
  for (let at = 0; at < line.length; at++) {
    const character = line[at]!;
    if (character === '\\' && openQuote !== "'") word = (word ?? '') + (line[++at] ?? '');
    else if (character === openQuote) openQuote = '';
    else if (openQuote) word += character;
    else if (character === '"' || character === "'") [openQuote, word] = [character, word ?? ''];
    else if (!/\s/.test(character)) word = (word ?? '') + character;
    else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  return { words: [...words, word ?? ''], openQuote };
}
