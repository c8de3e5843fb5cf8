import type { CompletionSource } from '@codemirror/autocomplete';
import type { ComponentDetail, ComponentPage } from '@keelson/bus';
import type { Envelope } from '@keelson/riap';
import {
  compileSource,
  createSession,
  HIGHLIGHTING,
  programParser,
  templateParser,
} from '@keelson/rib';
import type { Form, SourceContext } from '@keelson/rib';
import { parseJson, printType, type ExportedFunction, type Json } from '@keelson/types';
import { functionResolver } from '@keelson/wit';
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { call, request } from '../riap/client';
import { saved } from '../saved';
import { Answer } from '../tree/answer';
import { Choice } from '../ui/choice';
import { Card } from '../ui/layout';
import { useLoad, useTask } from '../ui/load';
import { Empty, Failure } from '../ui/states';
import { visible } from '../ui/text';
import { Editor } from './editor';
import { languageOf } from './language';
import { useSource } from './source';

const FORMS: Record<Form, string> = { program: 'Program', template: 'Template' };
const LANGUAGES = {
  program: languageOf(programParser, HIGHLIGHTING),
  template: languageOf(templateParser, HIGHLIGHTING),
};
const SAVED = {
  program: saved('sessionStorage', 'rib-program'),
  template: saved('sessionStorage', 'rib-template'),
  request: saved('sessionStorage', 'rib-request'),
};
const EXAMPLES = {
  program: `// What does the order come to?
let total = reduce sum, item in request.body.items from 0 {
  yield sum + item.price * item.quantity;
};

{
  customer: "cart-\${request.path.user}",
  total: total,
  shipping: if total >= 50 then "free" else "standard"
}
`,
  template: 'cart-${request.path.user}',
  request: `{
  "path": { "user": "ann" },
  "body": {
    "items": [
      { "price": 12, "quantity": 3 },
      { "price": 20, "quantity": 1 }
    ]
  }
}`,
};

async function componentNames(): Promise<string[]> {
  const names: string[] = [];
  let cursor: string | null = null;
  do {
    const page: ComponentPage = await call('/registry/list', { cursor, count: 1000 });
    names.push(...page.components.map(({ name }) => name));
    cursor = page.cursor;
  } while (cursor !== null);
  return names;
}

export function RibPlayground(): VNode {
  const [form, setForm] = useState<Form>('program');
  const [source, settled, setSource] = useSource(SAVED[form], EXAMPLES[form]);
  const [sample, , setSample] = useSource(SAVED.request, EXAMPLES.request);
  const [component, setComponent] = useState('');
  const [answer, setAnswer] = useState<Envelope>();
  const task = useTask();
  const components = useLoad(componentNames, []);
  const context = useLoad(() => contextOf(component), [component]);

  const checked = useMemo(
    () => ({ source: settled, ...compileSource(settled, form, context.value) }),
    [settled, form, context.value],
  );
  const complete: CompletionSource = ({ state, pos, explicit }) => {
    const before = state.sliceDoc(0, pos);
    if (form !== 'program' || (!explicit && !/[\w.]$/.test(before))) return null;
    const { from, options } = createSession(context.value).complete(before);
    return { from, options: options.map((label) => ({ label })) };
  };
  const run = task.on(async () => {
    setAnswer(undefined);
    if (checked.compiled?.functions.length) {
      throw new Error(
        'Calls to workers are checked here, but not made. Deploy this as a binding, or use `keelson rib repl`.',
      );
    }
    const args = { source, form, request: readSample(sample) };
    setAnswer(await request({ action: 'call', uri: '/rib/eval', args }));
  });

  const tools = (
    <>
      <Choice label="Form" options={FORMS} value={form} onChange={setForm} />
      <button class="primary" title="Ctrl+Enter" aria-disabled={task.isBusy} onClick={run}>
        Run
      </button>
    </>
  );
  return (
    <>
      <Card title="Source" tools={tools}>
        <Editor
          key={form}
          label="Rib source"
          language={LANGUAGES[form]}
          source={source}
          findings={checked}
          complete={complete}
          onChange={setSource}
          onRun={run}
        />
      </Card>
      <div class="stack">
        <Card title="Context">
          <div class="card-body stack">
            <label class="field">
              <span>Request</span>
              <textarea
                class="mono"
                rows={9}
                spellcheck={false}
                value={sample}
                onInput={(event) => setSample(event.currentTarget.value)}
              />
            </label>
            <label class="field">
              <span>Check calls against</span>
              <select
                value={component}
                onChange={(event) => setComponent(event.currentTarget.value)}
              >
                <option value="">No component</option>
                {components.value?.map((name) => (
                  <option value={name}>{visible(name)}</option>
                ))}
              </select>
            </label>
            {context.error && <Failure error={context.error} retry={context.reload} />}
          </div>
        </Card>
        {answer ? (
          <Answer envelope={answer} />
        ) : (
          <Card
            title="Result"
            tools={
              checked.compiled && (
                <code class="muted">{visible(printType(checked.compiled.type))}</code>
              )
            }
          >
            {task.error ? (
              <Failure error={task.error} />
            ) : (
              <Empty title="Not run yet">Press Run, or Ctrl+Enter in the editor.</Empty>
            )}
          </Card>
        )}
      </div>
    </>
  );
}

async function contextOf(name: string): Promise<SourceContext> {
  if (name === '') return {};
  const detail = await call<ComponentDetail>('/registry/get', { name });
  const functions = detail.functions.filter((each) => each.params) as ExportedFunction[];
  // No call is made, so any worker's name will do.
  return {
    workerName: 'worker',
    component: { name, functions, resolveFunction: functionResolver(functions) },
  };
}

function readSample(text: string): Json {
  try {
    return text.trim() === '' ? {} : parseJson(text);
  } catch (cause) {
    throw new Error(`The request cannot be read. ${(cause as Error).message}`, { cause });
  }
}
