import { autocompletion, closeBrackets, insertBracket } from '@codemirror/autocomplete';
import type { CompletionSource } from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { bracketMatching, type Language } from '@codemirror/language';
import { lintKeymap, setDiagnostics } from '@codemirror/lint';
import { Compartment, EditorState } from '@codemirror/state';
import { EditorView, highlightSpecialChars, keymap, lineNumbers } from '@codemirror/view';
import type { Diagnostic } from '@keelson/syntax';
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks';
import { Message } from '../ui/text';
import { editorTheme } from './theme';

export interface EditorProps {
  label: string;
  language: Language;
  /** Read once; from then on the editor holds the text. */
  source: string;
  /** With the text that they were found in, since typing may have gone on. */
  findings?: { source: string; diagnostics: Diagnostic[] };
  complete?: CompletionSource;
  onChange(source: string): void;
  onRun?(): void;
}

const languageSlot = new Compartment();

/** Left to itself, Chromium carries a selection's colours over in inline styles, against the policy. */
const typingOverSelection = EditorView.domEventHandlers({
  beforeinput({ inputType, data }, view) {
    const { state } = view;
    if (inputType !== 'insertText' || data === null || state.selection.main.empty) return false;
    const typed = { userEvent: 'input.type', scrollIntoView: true };
    view.dispatch(insertBracket(state, data) ?? state.update(state.replaceSelection(data), typed));
    return true;
  },
});

export function Editor(props: EditorProps): VNode {
  const { label, language, findings } = props;
  const host = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(null);
  const latest = useRef(props);
  latest.current = props;

  useLayoutEffect(() => {
    // In a shadow root CodeMirror adopts its style sheet. Elsewhere it would write an inline one,
    // which the page's policy forbids.
    const root = host.current!.attachShadow({ mode: 'open' });
    const run = (): boolean => (latest.current.onRun?.(), true);
    const extensions = [
      languageSlot.of(language),
      editorTheme,
      lineNumbers(),
      highlightSpecialChars(),
      history(),
      bracketMatching(),
      closeBrackets(),
      typingOverSelection,
      autocompletion({
        override: [(context) => latest.current.complete?.(context) ?? null],
        icons: false,
      }),
      // Tab is left alone, so that the keyboard can leave the editor.
      keymap.of([{ key: 'Mod-Enter', run }, ...defaultKeymap, ...historyKeymap, ...lintKeymap]),
      EditorView.contentAttributes.of({ 'aria-label': label }),
      EditorView.updateListener.of(({ docChanged, state }) => {
        if (docChanged) latest.current.onChange(state.doc.toString());
      }),
    ];
    view.current = new EditorView({
      state: EditorState.create({ doc: props.source, extensions }),
      parent: root,
      root,
    });
    return () => view.current!.destroy();
  }, []);

  useEffect(
    () => view.current!.dispatch({ effects: languageSlot.reconfigure(language) }),
    [language],
  );

  useEffect(() => {
    const { state } = view.current!;
    if (findings?.source !== state.doc.toString()) return;
    const within = (offset: number): number => Math.min(offset, state.doc.length);
    const marks = findings.diagnostics.map(({ severity, message, hint, span }) => ({
      severity,
      message: hint ? `${message}: ${hint}` : message,
      from: within(span.from),
      to: within(span.to),
    }));
    view.current!.dispatch(setDiagnostics(state, marks));
  }, [findings]);

  function select({ from }: Diagnostic['span']): void {
    const anchor = Math.min(from, view.current!.state.doc.length);
    view.current!.dispatch({ selection: { anchor }, scrollIntoView: true });
    view.current!.focus();
  }

  const lineOf = ({ span }: Diagnostic): number =>
    findings!.source.slice(0, span.from).split('\n').length;
  return (
    <>
      <div ref={host} class="editor" />
      <ul class="findings" aria-label="Problems" aria-live="polite">
        {findings?.diagnostics.length === 0 && <li class="clean">No problems</li>}
        {findings?.diagnostics.map((each) => (
          <li>
            <button class="quiet" onClick={() => select(each.span)}>
              <span class={`badge ${each.severity === 'error' ? 'bad' : 'warning'}`}>
                line {lineOf(each)}
              </span>
              <span>
                <Message>{each.message}</Message>
                {each.hint && (
                  <span class="muted">
                    {' '}
                    – <Message>{each.hint}</Message>
                  </span>
                )}
              </span>
            </button>
          </li>
        ))}
      </ul>
    </>
  );
}
