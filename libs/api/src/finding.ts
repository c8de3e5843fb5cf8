import type { Diagnostic, Span } from '@keelson/syntax';
import type { Part } from './definition';

/** What a check has to say of a part of a definition, before that is placed in a file. */
export interface Finding extends Omit<Diagnostic, 'span'> {
  /** Where the definition lacks this part, the nearest one around it is marked. */
  part: Part;
  /** Within the text of the part. By default all of it. */
  span?: Span;
}
