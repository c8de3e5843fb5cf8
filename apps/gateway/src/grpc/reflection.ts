// Server reflection. @grpc/reflection serves one fixed set of files, whereas here the set depends
// on the deployments of the moment, the caller's host and the caller's token.
import { Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { status, type Server, type ServerDuplexStream } from '@grpc/grpc-js';
import { shorten } from '@keelson/types';
import protobuf from 'protobufjs';
import type { ReflectedFile } from './projection';

const { root } = protobuf.parse(`
  syntax = "proto3";
  message Question {
    string host = 1;
    oneof asks {
      string file = 3;
      string symbol = 4;
      bytes extension = 5;
      string extension_numbers = 6;
      string services = 7;
    }
  }
  message Answer {
    string host = 1;
    Question question = 2;
    oneof gives { Files files = 4; Numbers numbers = 5; Services services = 6; Failure failure = 7; }
  }
  message Files { repeated bytes descriptors = 1; }
  message Numbers { string type = 1; }
  message Services { repeated Service each = 1; }
  message Service { string name = 1; }
  message Failure { int32 code = 1; string message = 2; }
`);
const QUESTION = root.lookupType('Question');
const ANSWER = root.lookupType('Answer');

interface Question {
  host: string;
  asks?: 'file' | 'symbol' | 'extension' | 'extensionNumbers' | 'services';
  file: string;
  symbol: string;
  extensionNumbers: string;
}

type Stream = ServerDuplexStream<Question, object>;

export function addReflection(
  server: Server,
  filesFor: (call: Stream) => Promise<ReflectedFile[]>,
): void {
  const handler = (call: Stream): void => {
    const answers = async function* (): AsyncGenerator<object> {
      for await (const question of call.iterator({
        destroyOnReturn: false,
      }) as AsyncIterable<Question>) {
        yield { host: question.host, question, ...answer(question, await filesFor(call)) };
      }
    };
    pipeline(Readable.from(answers()), call as Writable).catch((error: unknown) =>
      call.emit('error', error),
    );
  };
  for (const version of ['v1', 'v1alpha']) {
    server.register<Question, object>(
      `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`,
      handler,
      (message) => Buffer.from(ANSWER.encode(message).finish()),
      (bytes) => QUESTION.decode(bytes) as unknown as Question,
      'bidi',
    );
  }
}

function answer(question: Question, files: ReflectedFile[]): object {
  const { asks, file, symbol, extensionNumbers } = question;
  if (asks === 'services') {
    const names = new Set(files.flatMap((each) => each.services));
    return { services: { each: [...names].map((name) => ({ name })) } };
  }
  const wanted = file || symbol || extensionNumbers;
  const found = files.find((each) =>
    asks === 'file' ? each.name === wanted : each.symbols.has(wanted),
  );
  if (!found) {
    return {
      failure: {
        code: status.NOT_FOUND,
        message: `No deployed contract has \`${shorten(wanted)}\``,
      },
    };
  }
  return asks === 'extensionNumbers'
    ? { numbers: { type: wanted } }
    : { files: { descriptors: [found.descriptor()] } };
}
