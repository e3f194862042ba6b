export interface Decoded {
  text: string;
  /** Set where the file was not Unicode, and its code page is a guess. */
  guessed?: 'windows-1252';
}

function unicodeForm(bytes: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

const withUnixLines = (text: string): string => text.replace(/\r\n?/g, '\n');

/** A file's text however it was saved, with no byte-order mark and with Unix line ends. */
export function decode(bytes: Uint8Array): Decoded {
  try {
    return { text: withUnixLines(new TextDecoder(unicodeForm(bytes), { fatal: true }).decode(bytes)) };
  } catch {
    // As a stream, because Node 20 otherwise takes a shortcut through Latin-1, which has no curly quotes.
    const text = new TextDecoder('windows-1252').decode(bytes, { stream: true });
    return { text: withUnixLines(text), guessed: 'windows-1252' };
  }
}
