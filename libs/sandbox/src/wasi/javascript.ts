// `keelson:javascript/host`, which the runtime of `keelson build` imports.
import { readQuestion, type Answer } from '@keelson/js-host';
import { failure, theLimit } from '../failure';
import type { Host } from './host';
import { Wait, waiting, type HostInterface } from './interface';

export const JAVASCRIPT_HOST = 'keelson:javascript/host@1.0.0';

function ask({ turn, options }: Host, topic: string, text: string): string | Wait<string> {
  const { variability, answer } = readQuestion(topic, text);
  const { answers } = turn.tape;
  const slot = answers.slotOf(`${topic} ${text}`, variability === 'always');
  const recorded = slot.recall();
  if (recorded !== undefined) return recorded;
  const isLive = turn.call.mode === 'live';
  if (!isLive && variability === 'always') {
    throw failure(
      'diverged',
      'The guest made a key, signature or cipher that is not in its history',
    );
  }

  const give = ({ text: given, isError }: Answer): string => {
    if (!isLive || (variability === 'never' && !isError)) return given;
    slot.record(given);
    if (answers.recordedLength <= options.limits.payloadBytes) return given;
    const limit = theLimit(options.limits, 'payloadBytes');
    throw failure('size', `The answers that the call got from Intl and its kin are over ${limit}`);
  };
  const outcome = answer();
  if ('text' in outcome) return give(outcome);
  let settled: Answer;
  return new Wait(
    async () => void (settled = await outcome),
    () => give(settled),
  );
}

export const javascript: HostInterface = {
  ask: waiting({ params: ['i32', 'i32', 'i32', 'i32', 'i32'] }, ask),
  revision: ({ turn }, current: number) => turn.tape.revision(current),
};
