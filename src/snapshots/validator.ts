// The build replaces this module with the code that ajv generates here, as it does the policy's.
import type { ValidateFunction } from 'ajv';
import { ajv } from '../policy/file/validator.js';
import { recipeSchema } from './schema.js';

export { ajv };

export const validate: ValidateFunction = ajv.compile(recipeSchema);
