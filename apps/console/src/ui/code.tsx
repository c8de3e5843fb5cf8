import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { countText, visible } from './text';

/** More than this makes the page slow to lay out. Copying still takes all of it. */
const MAX_SHOWN_LENGTH = 100_000;
const COPIED_FOR_MS = 1_500;

export function Code({ label, children: text }: { label: string; children: string }): VNode {
  const [isCopied, setCopied] = useState(false);
  const block = useRef<HTMLPreElement>(null);
  useEffect(() => {
    if (!isCopied) return;
    const timer = setTimeout(() => setCopied(false), COPIED_FOR_MS);
    return () => clearTimeout(timer);
  }, [isCopied]);

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(visible(text));
      setCopied(true);
    } catch {
      // Plain HTTP beyond loopback has no clipboard, so the user copies the selection.
      getSelection()?.selectAllChildren(block.current!);
    }
  }

  const leftOut = text.length - MAX_SHOWN_LENGTH;
  return (
    <div class="code">
      <pre ref={block} tabIndex={0} role="group" aria-label={label}>
        {visible(text.slice(0, MAX_SHOWN_LENGTH))}
        {leftOut > 0 && `\n… and ${countText(leftOut)} more characters`}
      </pre>
      <button type="button" class="small" onClick={() => void copy()}>
        {isCopied ? 'Copied' : 'Copy'}
      </button>
    </div>
  );
}
