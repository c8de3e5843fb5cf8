// The editor takes its colours from the page's variables, and so follows light and dark.
import { HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import type { Extension } from '@codemirror/state';
import { EditorView } from '@codemirror/view';
import { tags } from '@lezer/highlight';

const colours = HighlightStyle.define([
  { tag: [tags.keyword, tags.meta], color: 'var(--keyword)' },
  { tag: [tags.string, tags.escape], color: 'var(--good)' },
  { tag: [tags.number, tags.bool], color: 'var(--warning)' },
  { tag: [tags.typeName, tags.namespace], color: 'var(--accent)' },
  { tag: tags.propertyName, color: 'var(--property)' },
  { tag: tags.comment, color: 'var(--muted)', fontStyle: 'italic' },
]);

const underline = (colour: string): Record<string, string> => ({
  backgroundImage: 'none',
  textDecoration: `underline wavy var(${colour})`,
  textDecorationSkipInk: 'none',
  textUnderlineOffset: '3px',
});

const frame = EditorView.theme({
  '&': { height: '100%', fontSize: '13px' },
  '&.cm-focused': { outline: 'none' },
  '.cm-scroller': { fontFamily: 'var(--mono)', lineHeight: '1.65' },
  '& .cm-content': { padding: '12px 0', caretColor: 'var(--text)' },
  '& .cm-gutters': {
    background: 'var(--surface)',
    border: 'none',
    color: 'var(--muted)',
    padding: '0 6px 0 10px',
  },
  '&.cm-focused .cm-matchingBracket': { backgroundColor: 'var(--border)' },
  '& .cm-tooltip, & .cm-panels': {
    background: 'var(--surface)',
    color: 'var(--text)',
    border: '1px solid var(--border)',
  },
  '& .cm-tooltip-autocomplete ul li[aria-selected]': {
    background: 'var(--accent)',
    color: 'var(--on-accent)',
  },
  '.cm-lintRange-error': underline('--bad'),
  '.cm-lintRange-warning': underline('--warning'),
});

export const editorTheme: Extension = [frame, syntaxHighlighting(colours)];
