/** The name of the error that an action ends in. Messages are each platform's own. */
export async function failure(action) {
  try {
    await action();
  } catch (error) {
    return error.name;
  }
  return 'no failure';
}

export const utf8 = (text) => new TextEncoder().encode(text);
export const hex = (bytes) => Buffer.from(bytes).toString('hex');
