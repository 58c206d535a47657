* SCIP STATISTICS
*   Problem name     : model
*   Variables        : 3 (0 binary, 0 integer, 0 implicit integer, 3 continuous)
*   Constraints      : 2
NAME          model
OBJSENSE
  MIN
ROWS
 N  Obj 
 G  quad 
 G  r 
COLUMNS
    x         Obj                              0  r                                1 
    x         quad                            -3 
    y         r                                1  quad                             0 
    y         Obj                              0 
    t         quad                             1  Obj                              1 
RHS
    RHS       quad                             0  r                                1 
BOUNDS
 LO Bound     x                               -5 
 PL Bound     x                                  
 PL Bound     y                                  
 FR Bound     t                                  
QCMATRIX quad
    x         x                             -0.5 
    x         x                             -0.5 
    y         y                             -0.5 
    y         y                             -0.5 
    x         y                             -0.5 
    y         x                             -0.5 
ENDATA