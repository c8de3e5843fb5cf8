import type { Envelope, FunctionMeta } from '@keelson/riap';
import type { VNode } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { adminToken, adminUrl, request } from '../riap/client';
import { Choice } from '../ui/choice';
import { Code } from '../ui/code';
import { Dialog } from '../ui/dialog';
import { Card } from '../ui/layout';
import { useTask } from '../ui/load';
import { Failure } from '../ui/states';
import { countText, Message, visible } from '../ui/text';
import { Answer } from './answer';
import { fieldsOf, readDraft, type Draft } from './draft';
import { FieldInput, type Form } from './inputs';
import { CLIENTS, snippetOf } from './snippets';

const NEEDS_CONFIRMATION = 331;

interface Outcome {
  envelope: Envelope;
  tookMs: number;
  wasDryRun: boolean;
}

export function CallForm({ uri, meta }: { uri: string; meta: FunctionMeta }): VNode {
  const fields = useMemo(() => fieldsOf(meta), [meta]);
  const [draft, setDraft] = useState<Draft>(new Map());
  const [file, setFile] = useState<File>();
  const [isDryRun, setDryRun] = useState(false);
  const [wasTried, setTried] = useState(false);
  const [question, setQuestion] = useState<string>();
  const [outcome, setOutcome] = useState<Outcome>();
  const [client, setClient] = useState<keyof typeof CLIENTS>('curl');
  const element = useRef<HTMLFormElement>(null);
  const answer = useRef<HTMLDivElement>(null);
  const task = useTask();
  // Under a long form, the answer would arrive out of sight.
  useEffect(() => {
    answer.current?.querySelector('header')?.scrollIntoView({ block: 'nearest' });
  }, [outcome]);

  const { args, problems } = readDraft(fields, draft);
  const bytes = fields.find((field) => field.schema[0] === 'buf');
  if (bytes?.isRequired && !file) problems.set(bytes.path, 'Choose a file.');
  const canDryRun = Boolean(meta.features.dry_run);
  const isRead = Boolean(meta.features.pure) && 'x.keelson.function' in meta;

  async function send(confirm?: true): Promise<void> {
    setTried(true);
    setOutcome(undefined);
    if (problems.size > 0) {
      return void setTimeout(() =>
        element.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus(),
      );
    }
    const startedAt = performance.now();
    const envelope = await request(
      { action: 'call', uri, args, confirm, dry_run: isDryRun || undefined },
      file,
    );
    if (envelope[0] === NEEDS_CONFIRMATION && !confirm) return setQuestion(envelope[1]);
    setOutcome({ envelope, tookMs: performance.now() - startedAt, wasDryRun: isDryRun });
  }

  const submit = task.on(() => send());
  const form: Form = {
    uri,
    args,
    draft,
    problems: wasTried ? problems : new Map(),
    onText: (path, text) => setDraft((before) => new Map(before).set(path, text)),
    onFile: setFile,
  };
  const upload = bytes && { arg: bytes.name, file: file?.name ?? 'FILE' };
  const needsToken = adminToken.get() !== undefined;
  const returned = meta.result['x.keelson.type'];

  return (
    <>
      <Card title="Call" tools={returned && <code class="muted">→ {visible(returned)}</code>}>
        <form
          ref={element}
          class="card-body stack"
          onSubmit={submit}
          onKeyDown={(event) =>
            event.key === 'Enter' && (event.ctrlKey || event.metaKey) && submit(event)
          }
        >
          <p>
            <Message>{[meta.summary, meta.description].filter(Boolean).join('\n')}</Message>
          </p>
          {fields.map((field) => (
            <FieldInput key={field.name} field={field} form={form} meta={meta.args[field.name]} />
          ))}
          <div class="row">
            <button class="primary" aria-disabled={task.isBusy} title="Ctrl+Enter">
              Call
            </button>
            {isRead ? (
              <>
                <span class="badge good">read</span>
                <span class="muted">It stores nothing, and creates no worker</span>
              </>
            ) : (
              <>
                <label class="switch">
                  <input
                    type="checkbox"
                    role="switch"
                    disabled={!canDryRun}
                    checked={isDryRun}
                    onChange={() => setDryRun(!isDryRun)}
                  />
                  Dry run
                </label>
                <span class="muted">
                  {canDryRun
                    ? 'The real result, with nothing stored'
                    : 'This function has no dry run'}
                </span>
              </>
            )}
          </div>
          {task.error && <Failure error={task.error} />}
        </form>
      </Card>
      <div ref={answer} aria-live="polite" class="contents">
        {outcome && (
          <Answer
            envelope={outcome.envelope}
            note={`${outcome.wasDryRun ? 'dry run, ' : ''}${countText(outcome.tookMs)} ms`}
          />
        )}
      </div>
      <Card
        title="The same call"
        tools={<Choice label="Client" options={CLIENTS} value={client} onChange={setClient} />}
      >
        <Code label="Command">
          {snippetOf(client, { adminUrl, needsToken, uri, args, isDryRun, upload })}
        </Code>
      </Card>
      {question !== undefined && (
        <Dialog
          title="Go ahead?"
          verb="Confirm"
          isDestructive
          onConfirm={() => send(true)}
          onClose={() => setQuestion(undefined)}
        >
          <p>
            <Message>{question}</Message>
          </p>
        </Dialog>
      )}
    </>
  );
}
