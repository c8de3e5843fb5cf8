import { isSuccess, RiapError, type Envelope } from '@keelson/riap';
import { renderDiagnostics, type LocatedDiagnostic } from '@keelson/syntax';
import type { VNode } from 'preact';
import { Code } from '../ui/code';
import { Card } from '../ui/layout';
import { Failure } from '../ui/states';
import { jsonText } from '../ui/text';

export function Answer({ envelope, note }: { envelope: Envelope; note?: string }): VNode {
  const [status, message, result, meta] = envelope;
  const diagnostics = (meta?.['func.diagnostics'] ?? []) as unknown as LocatedDiagnostic[];
  const shown = diagnostics.filter((each) => each.excerpt);
  const tools = (
    <>
      <span class="muted">{note}</span>
      <span class={`badge ${isSuccess(envelope) ? 'good' : 'bad'}`}>{status}</span>
    </>
  );
  return (
    <Card title="Result" tools={tools}>
      {isSuccess(envelope) ? (
        <Code label="Value">{jsonText(result, 2)}</Code>
      ) : (
        <Failure error={new RiapError(status, message)} />
      )}
      {shown.length > 0 && <Code label="Diagnostics">{renderDiagnostics(shown)}</Code>}
    </Card>
  );
}
