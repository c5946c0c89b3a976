import 'lodash-es';
import 'date-fns';
