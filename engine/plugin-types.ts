/** The types that a plugin can declare for the results of its functions and the properties of its vertex programs. */
import * as z from 'zod';

export const pluginType = z.enum(['boolean', 'number', 'time', 'text', 'id', 'number[]', 'text[]', 'id[]']);

/** A time is passed and returned as milliseconds. */
export type PluginType = z.infer<typeof pluginType>;
