// One worker is one room.
import { emit, type u32 } from 'keelson:worker';
import html from './page.html' with { type: 'text' };

export interface Message {
  /** Counts from 1. So do a worker's events, and each message is one event, so the ids agree. */
  id: u32;
  name: string;
  text: string;
  at: Date;
}

const KEPT_MESSAGES = 100;
const MAX_NAME_LENGTH = 40;
const MAX_TEXT_LENGTH = 1000;

const messages: Message[] = [];

const fits = (text: string, maxLength: number): boolean =>
  text.trim() !== '' && text.length <= maxLength;

/** Tells everyone in the room. Gives null if the name or the text is empty or too long. */
export function say(name: string, text: string): Message | null {
  if (!fits(name, MAX_NAME_LENGTH) || !fits(text, MAX_TEXT_LENGTH)) return null;
  const message = { id: (messages.at(-1)?.id ?? 0) + 1, name, text, at: new Date() };
  messages.push(message);
  if (messages.length > KEPT_MESSAGES) messages.shift();
  emit('said', message);
  return message;
}

/** The latest messages, the oldest first. @read */
export const recent = (): Message[] => messages;

/** @read */
export const page = (): string => html;
