export const RECIPE_VERSION = 1;

const words = { type: ['array', 'null'], items: { type: 'string' } } as const;

export const recipeSchema = {
  type: 'object',
  required: ['version', 'name', 'setup'],
  additionalProperties: false,
  properties: {
    version: { const: RECIPE_VERSION },
    name: { type: 'string' },
    presets: words,
    allow: words,
    // The parser judges the entries, since it can say why YAML took a command for something else.
    setup: { type: 'array', minItems: 1 },
  },
} as const;
