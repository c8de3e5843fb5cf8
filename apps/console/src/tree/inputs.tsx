import type { ArgMeta } from '@keelson/riap';
import type { JsonObject } from '@keelson/types';
import type { VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import { ask } from '../riap/client';
import { useLoad } from '../ui/load';
import { TYPING_MS } from '../ui/search';
import { jsonText, Message, visible } from '../ui/text';
import { examplesOf, type Draft, type Field } from './draft';

export interface Form {
  uri: string;
  /** What the draft makes so far. Completion depends on it: workers are those of a component. */
  args: JsonObject;
  draft: Draft;
  problems: ReadonlyMap<string, string>;
  onText(path: string, text: string): void;
  onFile(file: File | undefined): void;
}

interface FieldProps {
  field: Field;
  form: Form;
  /** Only an argument has this, and not the fields inside one. */
  meta?: ArgMeta;
}

const TYPE_NAMES = {
  int: 'integer',
  float: 'number',
  bool: 'boolean',
  buf: 'file',
  str: 'text',
  array: 'JSON array',
  hash: 'JSON object',
  any: 'JSON',
};
const MAX_SUGGESTIONS = 50;
const EXAMPLE_LENGTH = 48;

export function FieldInput({ field, form, meta }: FieldProps): VNode {
  const id = useId();
  const type = meta?.['x.keelson.type'] ?? (field.fields ? 'record' : TYPE_NAMES[field.schema[0]]);
  const summary = meta?.summary === type ? undefined : meta?.summary;
  const problem = form.problems.get(field.path);
  const kind = (
    <span class="type">{visible(field.isRequired ? `${type}` : `${type}, optional`)}</span>
  );

  if (field.fields) {
    return (
      <fieldset>
        <legend>
          {visible(field.name)} {kind}
        </legend>
        {field.fields.map((each) => (
          <FieldInput key={each.name} field={each} form={form} />
        ))}
      </fieldset>
    );
  }
  const link = { id, 'aria-invalid': problem !== undefined, 'aria-describedby': `${id}-note` };
  return (
    <div class="field">
      <span>
        <label for={id}>{visible(field.name)}</label> {kind}
      </span>
      <Control field={field} form={form} meta={meta} link={link} />
      <small id={`${id}-note`} class={problem ? 'failing' : 'muted'}>
        <Message>{problem ?? summary ?? ''}</Message>
      </small>
    </div>
  );
}

function Control({ field, form, meta, link }: FieldProps & { link: { id: string } }): VNode {
  const [type] = field.schema;
  const set = (text: string): void => form.onText(field.path, text);
  const common = {
    ...link,
    value: form.draft.get(field.path) ?? '',
    spellcheck: false,
    onInput: (event: Event) => set((event.currentTarget as HTMLInputElement).value),
  };
  if (type === 'buf') {
    return (
      <input
        {...link}
        type="file"
        onChange={(event) => form.onFile(event.currentTarget.files?.[0])}
      />
    );
  }
  if (field.options) {
    return (
      <select {...common}>
        <option value="">{field.isRequired ? 'Choose…' : 'Not given'}</option>
        {field.options.map((each) => (
          <option value={String(each)}>{visible(String(each))}</option>
        ))}
      </select>
    );
  }
  if (meta?.['x.keelson.completes'])
    return <Completing name={field.name} form={form} common={common} />;
  if (type === 'int' || type === 'float') return <input {...common} autocomplete="off" />;
  if (type === 'str')
    return (
      <textarea {...common} rows={1} class={common.value.includes('\n') ? 'mono' : undefined} />
    );
  return (
    <>
      <textarea {...common} rows={1} class="mono" />
      <div class="row">
        {examplesOf(field.schema).map((example) => (
          <button
            type="button"
            class="small example"
            title="Start from this"
            onClick={() => set(jsonText(example))}
          >
            {jsonText(example).replace(new RegExp(`(?<=^.{${EXAMPLE_LENGTH}}).+`), '…')}
          </button>
        ))}
      </div>
    </>
  );
}

function Completing({
  name,
  form,
  common,
}: {
  name: string;
  form: Form;
  common: { id: string; value: string };
}): VNode {
  const [isFocused, setFocused] = useState(false);
  const request = {
    action: 'complete_arg_val',
    uri: form.uri,
    arg: name,
    word: common.value,
    args: form.args,
  };
  const words = useLoad(
    async () => (isFocused ? ask<string[]>(request) : []),
    [isFocused, common.value],
    { afterMs: TYPING_MS },
  );
  return (
    <>
      <input
        {...common}
        list={`${common.id}-words`}
        autocomplete="off"
        onFocus={() => setFocused(true)}
        onBlur={() => setFocused(false)}
      />
      <datalist id={`${common.id}-words`}>
        {words.value?.slice(0, MAX_SUGGESTIONS).map((word) => (
          <option key={word} value={word} />
        ))}
      </datalist>
    </>
  );
}
