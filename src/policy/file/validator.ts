// The build replaces this module with the code that ajv generates here, so the program carries no schema compiler.
import { Ajv, type ValidateFunction } from 'ajv';
import { policySchema } from './schema.js';

export const ajv: Ajv = new Ajv({ allErrors: true, allowUnionTypes: true, code: { source: true, esm: true } });

export const validate: ValidateFunction = ajv.compile(policySchema);
