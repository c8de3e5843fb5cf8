import type { VNode } from 'preact';
import { go, href } from '../location';
import { Choice } from '../ui/choice';
import { Page } from '../ui/layout';
import { IdlPlayground } from './idl';
import { RibPlayground } from './rib';

const LANGUAGES = { rib: 'Rib', idl: 'IDL' };

export function Playground({ language }: { language: keyof typeof LANGUAGES }): VNode {
  const choice = (
    <Choice
      label="Language"
      options={LANGUAGES}
      value={language}
      onChange={(next) => go(href('playground', next))}
    />
  );
  return (
    <Page title="Playground" actions={choice}>
      <div class="columns wide-first">
        {language === 'rib' ? <RibPlayground /> : <IdlPlayground />}
      </div>
    </Page>
  );
}
