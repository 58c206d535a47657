NAME 
ROWS
 N  OBJ
 E  R0      
COLUMNS
    x         R0        1
    MARKER    'MARKER'                 'INTORG'
    b         R0        1
    i         OBJ       0
    MARKER    'MARKER'                 'INTEND'
    z         OBJ       0
    RgR0      R0        1
RHS
    RHS1      OBJ       -2
    RHS1      R0        3
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 LO BND1      x         2
 SC BND1      x         5
 BV BND1      b       
 LO BND1      i         -1
 UP BND1      i         1
 LO BND1      z         1
 SC BND1      z         1e+30
 UP BND1      RgR0      2
QUADOBJ
    x         x         2
    b         b         2
    i         i         2
    z         z         2
ENDATA
