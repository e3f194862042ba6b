// The agent chooses some of what a log holds. These keep it text, wherever it is shown.

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** JSON.stringify leaves C1 controls and direction marks as they are, and a terminal acts on them. */
export const inertJson = (value: unknown, indent?: number): string =>
  JSON.stringify(value, null, indent).replace(/[\u007f-\uffff<>]/g, escaped);

/** A code span makes no link or mention, and nothing in this one can end it or its table cell. */
export const inertMarkdown = (text: string): string => `\`${text.replace(/[^\w.:-]/g, escaped) || ' '}\``;
