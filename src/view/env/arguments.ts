// The part of GNU env's command line that launch.sh uses. All text is one character a byte, since none need be UTF-8.

export interface Invocation {
  ignored: string[];
  variables: Map<string, string>;
  command: string[];
}

/** Splits at spaces outside double quotes. What `${NAME}` brings in is never split, nor read again. */
const wordsOf = (text: string, variables: Map<string, string>): string[] =>
  (text.match(/("[^"]*"|[^ "])+/g) ?? []).map((word) =>
    word.replace(/"|\$\{(\w+)\}/g, (_, name: string | undefined) => variables.get(name ?? '') ?? ''),
  );

const pairOf = (word: string): [string, string] => [
  word.slice(0, word.indexOf('=')),
  word.slice(word.indexOf('=') + 1),
];

export function parseInvocation([first = '', ...rest]: string[], environment: string[]): Invocation {
  const variables = new Map(environment.map(pairOf));
  const ignored: string[] = [];
  for (const word of first.startsWith('-S') ? wordsOf(first.slice(2), variables) : [first]) {
    const [name, value] = pairOf(word);
    if (word === '-i') variables.clear();
    else if (name === '--ignore-signal') ignored.push(...value.split(','));
    // Node has given every signal its default as it started.
    else if (name !== '--default-signal') variables.set(name, value);
  }
  return { ignored, variables, command: rest };
}
