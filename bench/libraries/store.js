'use strict';
// Dispatches one action to a Redux Toolkit store.
const { configureStore, createSlice } = require('@reduxjs/toolkit');
const { measure } = require('./measure.js');

const { reducer, actions } = createSlice({
  name: 'counter',
  initialState: { count: 0 },
  reducers: { add: (state) => void state.count++ },
});
const store = configureStore({ reducer });

measure(50_000, () => store.dispatch(actions.add()) && store.getState().count);
