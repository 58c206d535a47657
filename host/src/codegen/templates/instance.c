/* On a chip this file calls a copy of the library that was compiled for its sizes and features, which
 * is in this folder's libcardqp.a. With CARDQP_GENERAL defined it calls the general library, as it does
 * on a desktop: the results are the same, and that code is larger but serves every controller. */
#if !defined(CARDQP_GENERAL) && !defined(CARDQP_H) && !defined(__unix__) && !defined(__APPLE__) && !defined(_WIN32)
@redirections@#endif

