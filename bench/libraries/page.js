'use strict';
// Renders a page of 100 styled elements on the server.
const { createElement } = require('react');
const { renderToString } = require('react-dom/server');
const { ServerStyleSheet, styled } = require('styled-components');
const { measure } = require('./measure.js');

const Item = styled.li`
  color: ${({ $isOdd }) => ($isOdd ? 'teal' : 'navy')};
`;

measure(400, () => {
  const items = Array.from({ length: 100 }, (_, key) => createElement(Item, { key, $isOdd: key % 2 === 1 }, key));
  const sheet = new ServerStyleSheet();
  return renderToString(sheet.collectStyles(createElement('ul', null, items))).length + sheet.getStyleTags().length;
});
