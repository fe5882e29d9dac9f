// The rules for crates/http/console. Run eslint in that folder, with --config naming this file.

import js from '@eslint/js';
import globals from 'globals';

export default [js.configs.recommended, { languageOptions: { globals: globals.browser } }];
